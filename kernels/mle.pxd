from fastlife.kernels.base cimport Arena
from fastlife.kernels.likelihood cimport Likelihood
from fastlife.kernels.newton cimport Newton
from fastlife.kernels.records cimport Status
from fastlife.kernels.samples cimport Source

# A fit's row of output starts with these. Then come the parameters, their standard errors, the
# free working coordinates (or, after a runaway, its direction) and the covariance matrix.
cpdef enum Field:
    STATUS
    CAUSE
    WHERE
    LOGLIK
    EVALUATIONS
    UNITS
    SUPREMUM  # the log-likelihood reached in a runaway
    FIELDS


cdef class Fitter(Arena):
    cdef Likelihood likelihood
    cdef Newton newton
    cdef Py_ssize_t evaluations
    cdef double value
    cdef double* x
    cdef double* covariance  # of x; zero for a coordinate on its bound
    cdef double* other
    cdef double* gram
    cdef double* slopes
    cdef double* scratch
    cdef double* ridge  # where exploring climbs have got to
    cdef double mean, sd
    cdef double share, winsor_mean, winsor_sd

    cdef Status degeneracy(self) noexcept nogil
    cdef Status guess(self) noexcept nogil
    cdef bint guess_from_failures(self) noexcept nogil
    cdef void start(self, int attempt, int retreat, double* x) noexcept nogil
    cdef bint is_lost_in_noise(self, Status status, const double* x) noexcept nogil
    cdef Status classify(self, Status status, const double* x) noexcept nogil
    cdef Status climb(self, int attempt, double* x) noexcept nogil
    cdef bint may_have_rivals(self, Status status) noexcept nogil
    cdef void keep(self, Status status, const double* x) noexcept nogil
    cdef Status weigh(self, Status status, Status best) noexcept nogil
    cdef void explore(self, double* x) noexcept nogil
    cdef Status resume_from(self, const double* x, Status best) noexcept nogil
    cdef Status scan_kappa(self, Status best) noexcept nogil
    cdef Status scatter_slopes(self, Status best) noexcept nogil
    cdef Status challenge(self, int attempt, Status best) noexcept nogil
    cdef Status look_for_rivals(self, Status best) noexcept nogil
    cdef Status maximise(self) noexcept nogil
    cdef Status fit(self, const Source* source) noexcept nogil
    cdef Status resume(self, const Source* source, const double* row) noexcept nogil
    cdef void report(self, Status status, double* row) noexcept nogil


cdef inline Py_ssize_t row_length(Py_ssize_t size) noexcept nogil:
    return FIELDS + size * (3 + size)
