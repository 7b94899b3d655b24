"""The folder in which a scan keeps its finished blocks. docs/stores.md gives the format.

A store holds a manifest with the scan's configuration, and a file for each block of samples. No
file is ever edited, so jobs can share a store without a lock, and a killed job spoils nothing.

- `folder.py`: the manifest, and the name of each block's file.
- `requests.py`: how many samples the latest job was asked for.
- `block_format.py`: what is inside a block's file, and how damage is detected.
- `atomic_write.py`: writing a file so that it is either whole or absent.
"""
