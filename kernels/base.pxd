from fastlife.kernels.records cimport Stream


cdef class Arena:
    cdef list blocks
    cdef double* free
    cdef Py_ssize_t room
    cdef double* reserve(self, Py_ssize_t n) except NULL


cdef class Flag:
    cdef public bint raised


cdef class Watch:
    cdef Flag cancel
    cdef double work
    cdef bint stopped
    cdef object error
    cdef void look(self) noexcept nogil
    cdef bint spend(self, double work) noexcept nogil
    cdef int finish(self) except -1


cdef class Seed:
    cdef unsigned long long key[4]
    cdef void open(self, Stream* stream, Py_ssize_t sample, Py_ssize_t part) noexcept nogil


cdef double* doubles(object array, Py_ssize_t size) except? NULL
cdef double* writable(object array, Py_ssize_t size) except? NULL
