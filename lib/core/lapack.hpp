#pragma once

#include <cstddef>

// The LAPACK routines in use, as Fortran exports them. The trailing arguments are the lengths of the
// character arguments. A module that calls one links `deps::blas` itself.
extern "C" {
void dpotrf_(const char* triangle, const int* order, double* matrix, const int* stride, int* info,
             std::size_t);
void dpotrs_(const char* triangle, const int* order, const int* count, const double* factor,
             const int* stride, double* x, const int* x_stride, int* info, std::size_t);
void dpstrf_(const char* triangle, const int* order, double* matrix, const int* stride, int* pivots,
             int* rank, const double* tolerance, double* work, int* info, std::size_t);
void dsterf_(const int* order, double* diagonal, double* off_diagonal, int* info);
void ssyevd_(const char* job, const char* triangle, const int* order, float* matrix, const int* stride,
             float* values, float* work, const int* work_size, int* integer_work,
             const int* integer_work_size, int* info, std::size_t, std::size_t);
void dposv_(const char* triangle, const int* order, const int* count, double* matrix, const int* stride,
            double* x, const int* x_stride, int* info, std::size_t);
}
