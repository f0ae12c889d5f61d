from libc.stdint cimport int32_t

from fastlife.kernels.base cimport Arena, Watch
from fastlife.kernels.records cimport Series
from fastlife.kernels.sorting cimport Sorter


cdef class Diagnostics(Arena):
    cdef Watch watch
    cdef Py_ssize_t chains, draws, half, total
    cdef int32_t* place  # of each draw in the series; -1 for a middle draw
    cdef double* scores  # normal scores by twice the mean rank
    cdef Series series
    cdef double* folded
    cdef int32_t* folded_places
    cdef double* kept
    cdef int32_t* kept_places
    cdef int32_t* run_starts
    cdef double within, pooled, next_product

    cdef double centre(self) noexcept nogil
    cdef double effective_size(self) noexcept nogil
    cdef void score(self, const double* sorted, const int32_t* places) noexcept nogil
    cdef double ess_of(self, const double* values, const double* cut) noexcept nogil
    cdef void fold(self) noexcept nogil
    cdef double rank_normalised(self, Sorter sorter, double* bulk_ess) noexcept nogil
