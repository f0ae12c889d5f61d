from fastlife.kernels.base cimport Arena
from fastlife.kernels.density cimport Density
from fastlife.kernels.records cimport Status
from fastlife.kernels.summary cimport Request
from fastlife.kernels.targets cimport Target


cdef class Method(Arena):
    cdef Density density
    cdef Target target
    cdef Request request
    cdef double* report
    cdef double index  # the order from which the target's moments are infinite or out of reach

    cdef Status prepare(self, Py_ssize_t sample) noexcept nogil
    cdef Status summarise(self, double* out) noexcept nogil
