from fastlife.kernels.base cimport Arena
from fastlife.kernels.density cimport Density
from fastlife.kernels.differences cimport Differences
from fastlife.kernels.mode cimport Mode
from fastlife.kernels.newton cimport Newton, Objective
from fastlife.kernels.targets cimport Target


cdef class Tilted(Objective):
    cdef Mode mode
    cdef Target target
    cdef Differences differences
    cdef double power
    cdef double log_target  # at the last point evaluated
    cdef double* target_gradient
    cdef double* target_hessian
    cdef double expand_target(self, const double* x) noexcept nogil


cdef class Reach(Arena):
    cdef Density density
    cdef Target target
    cdef Tilted tilted
    cdef Newton newton
    cdef double* x

    cdef bint is_beyond(self, double order, double peak, double centre) noexcept nogil
    cdef double explore(self, double orders) noexcept nogil
    cdef double first_missed(self, double orders) noexcept nogil
