/* GSL's companion QR over a batch, looped in C so that Python adds nothing to its time. */
#include <gsl/gsl_errno.h>
#include <gsl/gsl_poly.h>
#include <math.h>

void solve_batch(const double *coeffs, double *roots, long count, long degree) {
  gsl_poly_complex_workspace *workspace = gsl_poly_complex_workspace_alloc(degree + 1);
  gsl_set_error_handler_off();
  for (long row = 0; row < count; ++row, coeffs += degree + 1, roots += 2 * degree)
    if (gsl_poly_complex_solve(coeffs, degree + 1, workspace, roots)) roots[0] = NAN;
  gsl_poly_complex_workspace_free(workspace);
}
