"""Moments by adaptive Gauss-Kronrod quadrature between quantiles, for any family."""

from libc.math cimport fabs, log

from fastlife.kernels.constants cimport INF, NAN
from fastlife.kernels.isa cimport vector
from fastlife.kernels.records cimport *

cdef enum:
    NODES = 16  # the 15-point rule, and one lane to spare
    LEFT_BREAKS = 5
    BREAKS = 48

cdef double[NODES] NODE
cdef double[NODES] KRONROD
cdef double[NODES] GAUSS
cdef double[BREAKS] TAIL


cdef void tabulate():
    node = [
        0.9914553711208126, 0.9491079123427585, 0.8648644233597691, 0.7415311855993945,
        0.5860872354676911, 0.4058451513773972, 0.20778495500789848, 0.0,
    ]
    kronrod = [
        0.022935322010529224, 0.06309209262997856, 0.10479001032225019, 0.14065325971552592,
        0.1690047266392679, 0.19035057806478542, 0.20443294007529889, 0.20948214108472782,
    ]
    gauss = [
        0, 0.1294849661688697, 0, 0.27970539148927664, 0, 0.3818300505051189, 0, 0.4179591836734694
    ]
    for i in range(8):
        NODE[i], NODE[14 - i] = -node[i], node[i]
        KRONROD[i] = KRONROD[14 - i] = kronrod[i]
        GAUSS[i] = GAUSS[14 - i] = gauss[i]
    # The panels run far out, because a GBS mean can come from survival of exp(-1000).
    tails = [-45.0, -24.0, -12.0, -5.0, -2.0, 0.7, 2.0, 5.0, 10.0, 17.0, 27.0, 40.0]
    while len(tails) < BREAKS:
        last = tails[len(tails) - 1]
        tails.append(last * (1.4 if last < 5e3 else 3.0))
    for i in range(BREAKS):
        TAIL[i] = tails[i]


tabulate()

ctypedef struct Integral:
    const Family* family
    Block block
    double anchor
    double order
    double shift
    double total
    int splits


cdef void log_gaps(double anchor, Py_ssize_t n, const double* y, double* out) noexcept nogil:
    # log |exp(y) - exp(anchor)|
    cdef Py_ssize_t i
    if anchor == -INF:
        for i in range(n):
            out[i] = y[i]
        return
    for i in range(n):
        out[i] = -fabs(y[i] - anchor)
    vector.apply(EXPM1, n, out, out)
    for i in range(n):
        out[i] = -out[i]
    vector.apply(LOG, n, out, out)
    for i in range(n):
        out[i] += max(y[i], anchor)


cdef void add_panel(Integral* integral, double low, double high) noexcept nogil:
    cdef double y[NODES]
    cdef double values[NODES]
    cdef double gaps[NODES]
    cdef double half = 0.5 * (high - low), fine, coarse
    cdef Py_ssize_t i
    for i in range(NODES):
        y[i] = low + half * (1 + NODE[i])
    integral.block.y = each(y)
    integral.family.evaluate(integral.family, LOG_DENSITY, &integral.block, NODES, values)
    log_gaps(integral.anchor, NODES, y, gaps)
    for i in range(NODES):
        values[i] += integral.order * gaps[i] - integral.shift
    vector.apply(EXP, NODES, values, values)
    fine = half * vector.dot(NODES, values, KRONROD)
    coarse = half * vector.dot(NODES, values, GAUSS)
    # Nodes that are far apart in log-time can all miss a feature at one end.
    if integral.splits < 400 and (
        fabs(fine - coarse) > 1e-9 * max(1.0, integral.total + fine)
        or (half > 20 + 0.25 * fabs(low + half) and fine < INF)
    ):
        integral.splits += 1
        add_panel(integral, low, low + half)
        add_panel(integral, low + half, high)
    else:
        integral.total += fine


cdef double log_moment(
    const Family* family, const Block* point, double start, double anchor, double order
) noexcept nogil:
    # log E[ |exp(Y) - exp(anchor)|^order  given  Y > start ], where start may be -inf.
    cdef double tail[BREAKS]
    cdef double y[BREAKS]
    cdef double gaps[BREAKS]
    cdef double depth = 0
    cdef Integral integral = Integral(family, point[0], anchor, order, -INF, 0.0, 0)
    cdef Py_ssize_t first = 0, i
    if start > -INF:
        integral.block.y = shared(&start)
        family.evaluate(family, LOG_SF, &integral.block, 1, y)
        depth = -y[0]
    for i in range(BREAKS):
        tail[i] = TAIL[i] + depth if i >= LEFT_BREAKS else TAIL[i]
    integral.block.y = each(tail)
    family.evaluate(family, INVERSE, &integral.block, BREAKS, y)
    if not y[BREAKS - 1] < INF:
        return y[BREAKS - 1] if depth < INF else NAN
    # Times below exp(-50) of the median count as zero.
    cdef double floor = max(start, y[LEFT_BREAKS] - 50 if y[LEFT_BREAKS] > -INF else -50.0)
    for i in range(BREAKS):
        if y[i] <= floor:
            y[i], first = floor, i
    if start > -INF and first == 0:
        y[0] = floor
    log_gaps(anchor, BREAKS, y, gaps)
    for i in range(first, BREAKS):
        if y[i] > anchor or start == -INF:
            integral.shift = max(integral.shift, order * gaps[i] - fabs(TAIL[i]))
    if order * gaps[BREAKS - 1] - TAIL[BREAKS - 1] > integral.shift - 40:
        return INF
    cdef double negligible = integral.shift - 36
    integral.shift -= depth
    for i in range(first, BREAKS - 1):
        if i < LEFT_BREAKS or order * max(gaps[i], gaps[i + 1]) - TAIL[i] > negligible:
            add_panel(&integral, y[i], y[i + 1])
    if start == -INF and anchor > -INF:
        integral.block.y = shared(y + first)
        family.evaluate(family, LOG_CDF, &integral.block, 1, tail)
        tail[0] += order * anchor - integral.shift
        vector.apply(EXP, 1, tail, tail)
        integral.total += tail[0]
    return log(integral.total) + integral.shift + depth
