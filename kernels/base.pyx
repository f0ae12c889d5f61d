"""What every kernel needs: memory, a way to be stopped, random streams and checked arrays."""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport uint64_t
from libc.string cimport memset

from fastlife.kernels.records cimport LANES, padded

cnp.import_array()

cdef extern from *:
    """
    /* AddressSanitizer could not see one work space run into the next in a shared block. */
    #ifdef __SANITIZE_ADDRESS__
    #define SHARED_BLOCK 0
    #else
    #define SHARED_BLOCK 1024
    #endif
    """
    const Py_ssize_t SHARED_BLOCK


cdef class Arena:
    """Owns its work space, which NumPy allocates so that large blocks get huge pages."""

    cdef double* reserve(self, Py_ssize_t n) except NULL:
        # Aligned, zeroed unless large, and with room for a last vector to run over.
        cdef cnp.npy_intp size
        cdef double* block
        if not 0 <= n < (<Py_ssize_t>1) << 40:
            raise MemoryError(f"a work space of {n} numbers")
        n = padded(n) + LANES
        if n > self.room:
            size = max(n, SHARED_BLOCK) + LANES
            array = cnp.PyArray_EMPTY(1, &size, cnp.NPY_DOUBLE, 0)
            if self.blocks is None:
                self.blocks = []
            self.blocks.append(array)
            self.free = <double*>((<size_t>cnp.PyArray_DATA(array) + 63) & ~<size_t>63)
            self.room = size - LANES
        block = self.free
        self.free += n
        self.room -= n
        if n <= 65536:
            memset(block, 0, n * sizeof(double))
        return block


@cython.final
cdef class Flag:
    """Raised by one thread to stop the kernels that run in others."""


@cython.final
cdef class Watch:
    """Stops a kernel soon after Ctrl-C, or after its flag is raised if it has one."""

    def __cinit__(self, Flag cancel):
        self.cancel = cancel

    cdef void look(self) noexcept nogil:
        if self.cancel is not None:
            self.stopped |= self.cancel.raised
            return
        with gil:
            try:
                PyErr_CheckSignals()
            except BaseException as error:
                self.error = error
                self.stopped = True

    cdef bint spend(self, double work) noexcept nogil:
        # A unit of work is one row at one point: a few nanoseconds.
        self.work += work
        if self.work > 4e6:
            self.work = 0
            self.look()
        return self.stopped

    cdef int finish(self) except -1:
        if self.error is not None:
            raise self.error
        return 0


cdef inline uint64_t scramble(uint64_t x) noexcept nogil:
    # SplitMix64's output function (Steele, Lea and Flood 2014).
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


@cython.final
cdef class Seed:
    """A key from which each sample, and each part of the work on it, gets its own stream."""

    def __cinit__(self, words):
        self.key[0], self.key[1], self.key[2], self.key[3] = words

    cdef void open(self, Stream* stream, Py_ssize_t sample, Py_ssize_t part) noexcept nogil:
        # Every word of state depends on both indices, and together they determine both.
        cdef uint64_t first = scramble(self.key[0] + <uint64_t>sample)
        cdef uint64_t second
        cdef Py_ssize_t lane
        for lane in range(LANES):
            second = scramble(first ^ (self.key[1] + <uint64_t>(part * LANES + lane)))
            stream.a[lane] = second
            stream.b[lane] = scramble(second + self.key[2]) ^ first
            stream.c[lane] = scramble(stream.b[lane] + self.key[3])
        stream.counter = 1


cdef double* doubles(object array, Py_ssize_t size) except? NULL:
    # The data of a contiguous float64 array of exactly this size; NULL for None.
    if array is None:
        return NULL
    if not (
        cnp.PyArray_Check(array)
        and cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISCARRAY_RO(array)
        and cnp.PyArray_SIZE(array) == size
    ):
        raise ValueError(f"a kernel needs a contiguous float64 array of size {size}")
    return <double*>cnp.PyArray_DATA(array)


cdef double* writable(object array, Py_ssize_t size) except? NULL:
    cdef double* data = doubles(array, size)
    if array is not None and not cnp.PyArray_ISWRITEABLE(array):
        raise ValueError("a kernel's output array is read-only")
    return data
