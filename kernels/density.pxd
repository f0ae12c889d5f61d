from fastlife.kernels.differences cimport Differences, Surface
from fastlife.kernels.likelihood cimport Likelihood
from fastlife.kernels.mle cimport Fitter
from fastlife.kernels.newton cimport Objective
from fastlife.kernels.records cimport Chart, Status
from fastlife.kernels.samples cimport Source


cdef class LogPrior(Surface):
    cdef Likelihood likelihood


cdef class Mode(Objective):
    cdef Likelihood likelihood
    cdef LogPrior prior
    cdef Differences differences
    cdef double* steps
    cdef double* prior_gradient
    cdef double* prior_hessian
    cdef double expand_prior(self, const double* x) noexcept nogil


cdef class Density(Surface):
    cdef Likelihood likelihood
    cdef Fitter fitter
    cdef Mode mode
    cdef Chart chart
    cdef double constant
    cdef object keep_alive
    cdef double* centre
    cdef double* factor  # Cholesky's, of the Laplace covariance
    cdef double* stretch  # of each working coordinate, for a unit of the chart's
    cdef double* scratch
    cdef double log_peak, log_volume

    cdef Status load(self, const Source* source) noexcept nogil
    cdef void enter_support(self, double* x) noexcept nogil
    cdef void build_chart(self, bint shear) noexcept nogil
    cdef bint is_near_mode(self, Status status) noexcept nogil
    cdef Status locate(self, bint shear) noexcept nogil
    cdef bint edge_matters(self) noexcept nogil
