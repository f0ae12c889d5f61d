# What the Gibbs samplers share: random numbers by chain, and imputing the censored times.

from fastlife.kernels.constants cimport INF
from fastlife.kernels.records cimport *
from fastlife.kernels.vector.elementary cimport exp, logistic
from fastlife.kernels.vector.simd cimport *
from fastlife.kernels.vector.variates cimport draw_between, uniforms


cdef inline void set_point(
    const Family* family, Points* points, Py_ssize_t i, const vec* x
) noexcept nogil:
    cdef vec complement
    cdef vec shape = exp(x[1])
    store(points.w + i, x[0])
    store(points.w + POINTS + i, shape if has_power(family) else x[1])
    store(points.log_shape + i, x[1])
    store(points.shape + i, shape)
    store(points.inverse_shape + i, reciprocal(shape))
    if family.has_kappa:
        store(points.logit + i, x[2])
        store(points.w + 2 * POINTS + i, logistic(x[2], &complement))


cdef inline void to_lane(const double* values, Py_ssize_t chain, double* lanes) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(POINTS):
        lanes[i * LANES + chain] = values[i]


cdef inline Arg repeated(
    Arg lanes, Py_ssize_t chains, Py_ssize_t units, double* buffer
) noexcept nogil:
    # Each store runs over into the next unit's place, which is written after it.
    cdef Py_ssize_t unit, v
    for unit in range(units):
        for v in range(vectors(chains)):
            store(buffer + unit * chains + v * WIDTH, load(lanes.at + v * WIDTH))
    return each(buffer)


cdef inline void next_uniforms(Sweeps* sweeps, Py_ssize_t units, double* u) noexcept nogil:
    cdef Py_ssize_t unit, chain
    for unit in range(units):
        if sweeps.pool_left == 0:
            for chain in range(sweeps.chains):
                uniforms(&sweeps.streams[chain], POINTS, sweeps.pool[chain])
            sweeps.pool_left = POINTS
        for chain in range(sweeps.chains):
            u[unit * sweeps.chains + chain] = sweeps.pool[chain][POINTS - sweeps.pool_left]
        sweeps.pool_left -= 1
    store(u + units * sweeps.chains, 0.5)


cdef inline void impute(const Model* model, Sweeps* sweeps) noexcept nogil:
    # At the parameters in sweeps.points. Units and chains share the lanes, so all are busy.
    cdef double copies[5][BLOCK + 2 * LANES]
    cdef double u[BLOCK + LANES]
    cdef double infinity = INF
    cdef Py_ssize_t chains = sweeps.chains, done = 0, at
    cdef Py_ssize_t units = min(sweeps.latents, BLOCK // chains)
    cdef Block block = block_of(model, sweeps.points)
    block.location = repeated(block.location, chains, units + 1, copies[0])
    block.shape = repeated(block.shape, chains, units + 1, copies[1])
    block.log_shape = repeated(block.log_shape, chains, units + 1, copies[2])
    block.inverse_shape = repeated(block.inverse_shape, chains, units + 1, copies[3])
    block.second = block.third = block.shape
    if model.family.has_kappa:
        block.second = repeated(each(sweeps.points.w + 2 * POINTS), chains, units + 1, copies[4])
    while done < sweeps.latents:
        units = min(units, sweeps.latents - done)
        at = done * chains
        next_uniforms(sweeps, units, u)
        draw_between(
            model.family,
            &block,
            each(sweeps.lower + at),
            each(sweeps.upper + at) if sweeps.upper else shared(&infinity),
            u,
            units * chains,
            sweeps.y + at,
        )
        done += units
