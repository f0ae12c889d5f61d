from fastlife.kernels.base cimport Arena, Watch
from fastlife.kernels.records cimport Status


cdef class Objective(Arena):
    cdef Py_ssize_t size
    cdef double* lower  # a positive bound is approached by factors, as befits a power
    cdef double* upper
    cdef double magnitude  # of the terms that are summed, which sets the rounding error
    cdef Watch watch
    cdef double evaluate(self, const double* x, double* gradient, double* hessian) noexcept nogil


cdef class Newton(Arena):
    cdef Py_ssize_t size, iterations
    cdef double value
    cdef double promise  # the last Newton decrement
    cdef Py_ssize_t patience  # the most evaluations that a climb may take
    cdef double* gradient
    cdef double* hessian
    cdef double* step  # the last one
    cdef double* factor  # Cholesky's, of minus the Hessian with held coordinates set aside
    cdef double* held  # 1 for a coordinate that rests on a bound
    cdef double* trial
    cdef double* trial_gradient
    cdef double* trial_hessian
    cdef double* scratch
    cdef bint definite
    cdef double direction(self) noexcept nogil
    cdef double indefinite_direction(self) noexcept nogil
    cdef double feasible_direction(self, Objective objective, const double* x) noexcept nogil
    cdef double attempt(self, Objective objective, const double* x, double length) noexcept nogil
    cdef void accept(self, double* x, double value) noexcept nogil
    cdef bint search(self, Objective objective, double* x, double decrement) noexcept nogil
    cdef Status maximise(self, Objective objective, double* x) noexcept nogil
