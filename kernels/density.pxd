from fastlife.kernels.defaults cimport Widening
from fastlife.kernels.differences cimport Surface
from fastlife.kernels.likelihood cimport Likelihood
from fastlife.kernels.mixture cimport Mixture
from fastlife.kernels.mle cimport Fitter
from fastlife.kernels.modes cimport ModeSearch
from fastlife.kernels.records cimport Chart, Status, Term
from fastlife.kernels.samples cimport Source


cdef class Density(Surface):
    cdef Likelihood likelihood
    cdef Fitter fitter
    cdef ModeSearch modes
    cdef Chart chart
    cdef double constant
    cdef Term* given  # the prior's terms before any sample has adjusted them
    cdef bint widens
    cdef Widening widening
    cdef bint unbounded  # but for the default prior
    cdef double other_modes  # the share of the mass that is not at the heaviest
    cdef double pull  # of the default prior, in posterior sd
    cdef object keep_alive
    cdef Mixture laplace  # the approximation at each mode, heaviest first
    cdef double* centre  # these two, and the next two, are of the heaviest
    cdef double* factor
    cdef double log_peak, log_volume
    cdef double* stretch  # of each working coordinate, for a unit of the chart's
    cdef double* scratch

    cdef Status load(self, const Source* source) noexcept nogil
    cdef void to_chart(self, const double* lean, double* centre, double* covariance) noexcept nogil
    cdef void build_chart(self, bint shear) noexcept nogil
    cdef double height_at(self, Py_ssize_t component) noexcept nogil
    cdef void add_bridges(self) noexcept nogil
    cdef Status locate(self, bint shear) noexcept nogil
    cdef Status judge_one_mode(self) noexcept nogil
    cdef bint edge_matters(self) noexcept nogil
