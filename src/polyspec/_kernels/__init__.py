"""The fused C++ kernels, their launchers, and the choice between them and the array API."""

from polyspec._kernels.dispatch import cpu_path, launcher_for
from polyspec._kernels.tasks import Job, Launcher, Outputs, Task

__all__ = ["Job", "Launcher", "Outputs", "Task", "cpu_path", "launcher_for"]
