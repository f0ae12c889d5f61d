from fastlife.kernels.base cimport Arena


cdef class Surface(Arena):
    cdef Py_ssize_t size
    cdef void values(
        self, const double* x, Py_ssize_t stride, Py_ssize_t n, double* out
    ) noexcept nogil


cdef class Differences(Arena):
    cdef double* block
    cdef double* results
    cdef Py_ssize_t queued, done
    cdef void flush(self, Surface surface, const double* x) noexcept nogil
    cdef void queue(
        self, Surface surface, const double* x, Py_ssize_t i, double first, Py_ssize_t j,
        double second,
    ) noexcept nogil
    cdef double along(
        self, Surface surface, const double* x, Py_ssize_t i, double step, double* slope
    ) noexcept nogil
    cdef double expand(
        self, Surface surface, const double* x, const double* steps, double* gradient,
        double* hessian,
    ) noexcept nogil
