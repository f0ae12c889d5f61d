from fastlife.kernels.likelihood cimport Likelihood


cdef void search_start(
    Likelihood likelihood, double mean, double sd, int retreat, double* w, double* x
) noexcept nogil
