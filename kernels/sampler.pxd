from fastlife.kernels.base cimport Arena, Seed, Watch
from fastlife.kernels.density cimport Density
from fastlife.kernels.records cimport Status, Stream

# What a method reports about its run on one sample.
cpdef enum Report:
    OUTCOME
    REASON
    PLACE
    STAGE  # of "auto": 1 and 2 are independence samplers, 3 the slice sampler
    ACCEPTANCE
    THINNING
    LOG_EVIDENCE
    EVIDENCE_ERROR
    PARETO_K
    QUADRATURE_ERROR
    RAISES  # of the rejection sampler's bound
    SPAN_LOW
    SPAN_HIGH
    ORDER  # with LOG_EXPOSURE, the inverse gamma of "exact"
    LOG_EXPOSURE
    FINGERPRINT  # of the sample, to tell later whether it has changed
    OTHER_MODES  # the share of the mass, by Laplace's approximation, that is not at the heaviest
    PRIOR_PULL
    SPREAD_FACTOR  # by which the default prior was widened
    EFFECT_FACTOR
    REPORTS

# Stream numbers below the chains', which follow on.
cdef enum:
    PILOT_STREAM
    TARGET_STREAM
    FIRST_CHAIN_STREAM


cdef class Sampler(Arena):
    cdef Density density
    cdef Watch watch
    cdef Seed seed
    cdef Py_ssize_t size, chains, draws, warmup, stride, sample
    cdef double* x  # coordinate j of draw i of chain c is x[j * stride + c * draws + i]
    cdef double* weight  # NULL if the draws count equally
    cdef double* report
    cdef double* block  # size by POINTS
    cdef bint shears
    cdef bint spans_modes  # or else its chains stay at the heaviest
    cdef bint independent  # so there is no mixing to judge

    cdef Status run(self) noexcept nogil
    cdef void open_chain(self, Stream* stream, Py_ssize_t chain, Py_ssize_t stage) noexcept nogil
    cdef void scatter(self, Stream* stream, double* x) noexcept nogil


cdef bint refit(
    Py_ssize_t size, Py_ssize_t n, double* x, Py_ssize_t stride, const double* weight,
    double effective, double* centre, double* factor, double* scratch,
) noexcept nogil
