# The plain structs that the engines and the vector layer share.
#
# Kernels see time as y = log(t / unit), and densities are densities of y. A model's working
# coordinates are [location, shapes..., slopes...], with slopes on standardised covariates.

from libc.stdint cimport uint64_t

cdef enum:
    LANES = 8  # the widest vector: every buffer has room up to the next multiple
    BLOCK = 256  # the most rows in one call of a family
    POINTS = 64  # parameter points in one call of a log-density
    MAX_SHAPES = 3
    MOST_BENT = 6  # dimensions of a proposal that can be bent
    JET = 15  # a value and its first and second derivatives in 1 + MAX_SHAPES coordinates

cpdef enum Status:
    OK
    BOUNDARY
    NO_MAXIMUM
    NOT_CONVERGED
    INVALID
    IMPROPER
    UNRELIABLE

cpdef enum Function:
    LOG_DENSITY
    LOG_SF
    LOG_CDF
    LOG_HAZARD
    INVERSE  # from a signed tail in y: -log S if positive, log F if negative
    LOG_MEAN

cpdef enum Elementary:
    EXP
    EXPM1
    LOG
    LOG1P
    LOGISTIC
    NORMAL_LOG_TAIL
    NORMAL_QUANTILE  # from a signed tail
    NORMAL_FROM_UNIFORM

# What the first shape coordinate is, to the parameter that users see.
cdef enum ShapeForm:
    LOGARITHM
    POWER  # the parameter itself; it multiplies y
    RECIPROCAL  # one over the parameter; it multiplies y

# What the location coordinate is. The last three make a log-likelihood concave.
cdef enum LocationForm:
    LOG_SCALE
    POWER_TIMES_LOG_SCALE
    LOG_THETA
    MINUS_LOG_RATE

cdef enum Tail:
    LIGHT_TAIL
    POWER_TAIL  # moments exist only below the shape
    UNKNOWN_TAIL

cdef enum Kind:
    EXACT
    RIGHT
    LEFT
    INTERVAL
    ENTRY
    KINDS

ctypedef struct Arg:
    const double* at
    bint varies  # or else at[0] serves for the whole block

ctypedef struct Block:
    Arg y
    Arg location
    Arg shape
    Arg log_shape
    Arg inverse_shape
    Arg second
    Arg third
    Arg log_unit

ctypedef struct Rows:
    Py_ssize_t n
    double units
    double* y  # of an interval, its lower end
    double* width  # log(upper / lower), for intervals
    double* weight  # NULL stands for ones
    double* x  # covariate j starts at x + j * Data.stride

ctypedef struct Data:
    Rows rows[<int>KINDS]
    Py_ssize_t covariates
    Py_ssize_t stride
    double* centre
    double* spread
    double unit
    double log_unit
    double reach  # the largest |y|
    double failure_y  # the sum of y over exact failures
    bint shortcuts  # whether the two below are filled in
    double* t  # exact failure times / unit
    double statistics[4]

ctypedef struct Points:
    double* w  # working coordinate j starts at w + j * POINTS
    double shape[POINTS]
    double log_shape[POINTS]
    double inverse_shape[POINTS]
    double logit[POINTS]  # of kappa, which resolves its ends

cpdef enum Link:
    IDENTITY_LINK
    LOG_LINK
    LOGIT_LINK

# A parameter is origin + width * inverse_link(its coordinate).
ctypedef struct Range:
    Link link
    double origin
    double width

# A user's scalar function in a loop. Parameter j starts at j * BLOCK, and only the first
# `varying` of them hold more than one value.
ctypedef void (*UserLoop)(
    Py_ssize_t n, Py_ssize_t varying, const double* x, const double* parameters, double* out
) noexcept nogil

ctypedef void (*UserStart)(double mean, double sd, double* parameters) noexcept nogil

ctypedef struct UserCode:
    UserLoop logpdf
    UserLoop logsf
    UserLoop logcdf  # this and the next two may be NULL
    UserLoop quantile
    UserStart start
    Range ranges[1 + MAX_SHAPES]

# Right-censored samples side by side: row i of lane j is at i * LANES + j.
ctypedef struct Lanes:
    Py_ssize_t failure_rows
    Py_ssize_t censored_rows
    double failures[LANES]  # how many of the rows each lane uses
    double* failure_times
    double* censored_times
    double* censored_counts  # zero in a row that a lane does not use

# The rows of the output of `fit_lanes`, for a family with one shape.
cdef enum:
    LANE_LOGLIK
    LANE_LOCATION
    LANE_LOG_SHAPE
    LANE_PARAMETERS  # the two, as users see them
    LANE_COVARIANCE = 5  # of the location and log shape: its lower triangle
    LANE_ROWS = 8

cdef struct Family:
    const char* name
    Py_ssize_t shapes
    ShapeForm shape_form
    LocationForm location_form
    bint has_kappa  # a second shape in [0, 1], which tilts the first with the time unit
    Tail tail
    bint has_mean  # LOG_MEAN is in closed form
    int starts  # more than one where the likelihood can have several maxima
    const UserCode* user  # NULL if built in; else the coordinates are the parameters' links
    const Family* sharper  # NULL, or the same family with slower and more accurate `jets`
    void (*evaluate)(
        const Family*, Function, const Block*, Py_ssize_t n, double* out
    ) noexcept nogil
    # Of LOG_DENSITY, LOG_SF and LOG_CDF.
    void (*jets)(
        const Family*, Function, const Block*, Py_ssize_t n, double* out, Py_ssize_t stride
    ) noexcept nogil
    # Working coordinates from the mean and standard deviation of y.
    void (*start)(double mean, double sd, int attempt, double* w) noexcept nogil
    # Optional shortcuts, without covariates. `sum_rows` sums the first kinds of row, and returns
    # the kind that it stops short of. The others are for the exact failures.
    void (*summarise)(Data*) noexcept nogil
    Kind (*sum_rows)(const Data*, const Points*, Py_ssize_t n, double* out) noexcept nogil
    void (*failures_jet)(const Data*, const Block*, double* jet) noexcept nogil
    # Optional shortcuts for a block of variates above a bound, in y or in time. They return
    # False where some bound is too deep in the tail for them.
    bint (*draw_above)(
        const Block*, Arg lower, const double* u, Py_ssize_t n, double* y
    ) noexcept nogil
    bint (*draw_times_above)(
        const Block*, Arg unit, Arg lower, const double* u, Py_ssize_t n, double* t
    ) noexcept nogil
    # Optional: LOG_DENSITY or LOG_SF of times in units of the scale, at location 0 and without
    # logarithms of them. It is right for ratios from 1e-100 to 1e100, and a shape as moderate.
    void (*at_ratios)(Function, const Block*, Py_ssize_t n, double* out) noexcept nogil
    # Optional: fits LANES plain samples at once, and leaves NaN for any that needs more care.
    void (*fit_lanes)(const Lanes*, double* out) noexcept nogil

cpdef enum TermKind:
    DEFAULT
    FLAT
    GAMMA
    INVERSE_GAMMA
    NORMAL
    LOGNORMAL
    BETA
    UNIFORM

cpdef enum JointKind:
    INDEPENDENT
    NG
    REFERENCE
    JEFFREYS_BS
    JEFFREYS_WEIBULL
    JEFFREYS_WEIBULL_OBSERVED
    USER

ctypedef struct Term:
    TermKind kind
    double a
    double b
    double constant
    double low  # where the prior ends inside the parameter's range; else infinite
    double high

ctypedef void (*UserPrior)(const double* parameters, Py_ssize_t n, double* out) noexcept nogil

ctypedef struct Prior:
    JointKind joint
    double hyper[4]
    double constant
    Term* terms  # one for each working coordinate
    bint barrier  # fall smoothly to zero at `low` and `high`, for the optimiser's sake
    UserPrior user
    double* scratch

ctypedef struct Model:
    const Family* family
    Data data
    Py_ssize_t size  # of the working vector
    # Parameter j, as users see it but on its link's scale, is row j of `to_user` times w
    # (over the power, where the location is a multiple of it) plus offset j.
    double* to_user
    double* offset
    const double* fixed  # NaN where free
    Prior prior

# Maps k free coordinates to working ones: w = matrix * inverse_link(x) + origin.
ctypedef struct Chart:
    Py_ssize_t size
    Link* link
    double* matrix
    double* origin

# Eight SFC64 generators, side by side.
ctypedef struct Stream:
    uint64_t a[LANES]
    uint64_t b[LANES]
    uint64_t c[LANES]
    uint64_t counter

# A multivariate t.
ctypedef struct Proposal:
    Py_ssize_t size
    Py_ssize_t freedom  # even
    double* centre
    double* factor  # lower triangular
    const double* bends  # or NULL; one for each term z[j] z[k] z[m], with j >= k >= m

# An even number of series of one length, each followed by room for two vectors.
ctypedef struct Series:
    Py_ssize_t parts
    Py_ssize_t length
    Py_ssize_t stride
    double* values

cdef enum Sweep:
    CONDITIONAL
    JOINT
    LAPLACE

# Up to LANES Gibbs chains, one in each lane.
ctypedef struct Sweeps:
    Sweep scheme
    Py_ssize_t chains
    Py_ssize_t tuned  # warm-up sweeps so far
    Stream streams[LANES]
    double x[3][LANES]  # location, log shape, logit kappa
    double log_step[3][LANES]
    double prior_curvature[3]
    Points* points
    # Censored units are imputed, except that Weibull has no need to for right-censored ones.
    # These arrays hold one value for each unit and chain, with the chain changing fastest.
    Py_ssize_t latents
    double* lower
    double* lower_time
    double* upper  # NULL if all are infinite
    double* y
    double* t  # BS and GBS only. GBS caps this and the next at 1, because either can overflow
    double* per_t
    double pool[LANES * POINTS + LANES]  # uniforms
    Py_ssize_t pool_left

# Distribution methods, on the scale of time.
cpdef enum Call:
    PDF
    LOGPDF
    CDF
    LOGCDF
    SF
    LOGSF
    HAZARD
    CUMHAZARD
    PPF
    ISF


cdef inline Py_ssize_t padded(Py_ssize_t n) noexcept nogil:
    return (n + LANES - 1) // LANES * LANES


cdef inline Py_ssize_t first_at(Py_ssize_t i) noexcept nogil:
    # Where a jet holds the derivative in coordinate i; also the size of a jet in i coordinates.
    return (i + 1) * (i + 2) // 2


cdef inline Py_ssize_t second_at(Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    # For j <= i.
    return first_at(i) + 1 + j


cdef inline Arg each(const double* at) noexcept nogil:
    return Arg(at, True)


cdef inline Arg shared(const double* at) noexcept nogil:
    return Arg(at, False)


cdef inline Arg advanced(Arg arg, Py_ssize_t by) noexcept nogil:
    return Arg(arg.at + by, True) if arg.varies else arg


cdef inline Block advanced_block(const Block* block, Py_ssize_t by) noexcept nogil:
    return Block(
        advanced(block.y, by),
        advanced(block.location, by),
        advanced(block.shape, by),
        advanced(block.log_shape, by),
        advanced(block.inverse_shape, by),
        advanced(block.second, by),
        advanced(block.third, by),
        advanced(block.log_unit, by),
    )


cdef inline Py_ssize_t coefficient_at(const Model* model, Py_ssize_t column) noexcept nogil:
    return 1 + model.family.shapes + column


cdef inline bint is_coefficient(const Model* model, Py_ssize_t j) noexcept nogil:
    return j == 0 or j > model.family.shapes


cdef inline Py_ssize_t pinned_in_turn(const Model* model, Py_ssize_t turn) noexcept nogil:
    # An order in which each parameter depends only on its own coordinate and earlier ones.
    return model.family.shapes - turn if turn < model.family.shapes else (turn + 1) % model.size


cdef inline bint has_power(const Family* family) noexcept nogil:
    return family.shapes > 0 and family.shape_form != LOGARITHM


cdef inline bint is_free(const Model* model, Py_ssize_t j) noexcept nogil:
    return model.fixed[j] != model.fixed[j]


cdef inline bint has_log_spread(const Family* family) noexcept nogil:
    return family.shapes > 0 and family.shape_form == LOGARITHM and not family.user


cdef inline Range range_of(const Model* model, Py_ssize_t j) noexcept nogil:
    if model.data.covariates and is_coefficient(model, j):
        return Range(IDENTITY_LINK, 0.0, 1.0)
    if model.family.user:
        return model.family.user.ranges[j]
    return Range(LOGIT_LINK if j == 2 and model.family.has_kappa else LOG_LINK, 0.0, 1.0)


cdef inline Link parameter_link(const Model* model, Py_ssize_t j) noexcept nogil:
    return range_of(model, j).link


cdef inline bint is_kappa(const Model* model, Py_ssize_t j) noexcept nogil:
    return j == 2 and model.family.has_kappa


cdef inline Block block_of(const Model* model, const Points* points) noexcept nogil:
    # The caller sets y, and the location if there are covariates.
    cdef Block block
    block.location = each(points.w)
    block.shape = each(points.shape)
    block.log_shape = each(points.log_shape)
    block.inverse_shape = each(points.inverse_shape)
    block.second = each(points.w + min(2, model.size - 1) * POINTS)
    block.third = each(points.w + min(3, model.size - 1) * POINTS)
    block.log_unit = shared(&model.data.log_unit)
    block.y = block.log_unit
    return block


cdef inline Block one_point(const Block* block, Py_ssize_t i) noexcept nogil:
    cdef Block point = advanced_block(block, i)
    point.location.varies = point.shape.varies = point.log_shape.varies = False
    point.inverse_shape.varies = point.second.varies = point.third.varies = False
    point.log_unit.varies = False
    return point
