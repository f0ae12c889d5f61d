# Random numbers in blocks.

from libc cimport math as libm

from fastlife.kernels.constants cimport INF, LOG_2
from fastlife.kernels.records cimport *
from fastlife.kernels.vector.elementary cimport exp, expm1, finite_log, log, log1p
from fastlife.kernels.vector.loops cimport fetch
from fastlife.kernels.vector.normal cimport upper_quantile
from fastlife.kernels.vector.simd cimport *


cdef inline void uniforms(Stream* stream, Py_ssize_t n, double* out) noexcept nogil:
    # Odd multiples of 2^-53: never 0 or 1, and 1 - u is exact. Draws padded(n) of them.
    cdef Stream s = stream[0]
    cdef Py_ssize_t block, v, i
    for block in range(padded(n) // LANES):
        for v in range(vectors(LANES)):
            i = v * WIDTH
            store(out + block * LANES + i, next_uniform(s.a + i, s.b + i, s.c + i, s.counter))
        s.counter += 1
    stream[0] = s


cdef inline void normals(Stream* stream, Py_ssize_t n, double* out) noexcept nogil:
    cdef vec u
    cdef Py_ssize_t v
    uniforms(stream, n, out)
    for v in range(vectors(padded(n))):
        u = load(out + v * WIDTH)
        store(out + v * WIDTH, with_sign(finite_log(at_most(1.0 - u, u)), u - 0.5))
    for v in range(vectors(padded(n))):
        u = load(out + v * WIDTH)
        store(out + v * WIDTH, with_sign(upper_quantile(magnitude(u)), u))


cdef inline void gammas(Stream* stream, double shape, Py_ssize_t n, double* out) noexcept nogil:
    # Marsaglia and Tsang (2000); a shape below 1 is raised by 1 and scaled back.
    cdef double candidate[POINTS]
    cdef double u[POINTS]
    cdef double d = shape + (2.0 / 3.0 if shape < 1 else -1.0 / 3.0)
    cdef double c = 1.0 / libm.sqrt(9.0 * d)
    cdef vec z, step, growth
    cdef Py_ssize_t done = 0, wanted, v, i
    while done < n:
        wanted = min(<Py_ssize_t>POINTS, padded(n - done))
        normals(stream, wanted, candidate)
        uniforms(stream, wanted, u)
        for v in range(vectors(wanted)):
            z = load(candidate + v * WIDTH)
            step = c * z
            growth = step * (3.0 + step * (3.0 + step))
            store(candidate + v * WIDTH, choose(
                up_to(log(load(u + v * WIDTH)), 0.5 * z * z + d * (3.0 * log1p(step) - growth)),
                d * (1.0 + step) * (1.0 + step) * (1.0 + step),
                0.0,
            ))
        if shape < 1:
            uniforms(stream, wanted, u)
            for v in range(vectors(wanted)):
                store(u + v * WIDTH, exp(log(load(u + v * WIDTH)) / splat(shape)))
        for i in range(wanted):
            if candidate[i] > 0 and done < n:
                out[done] = candidate[i] * u[i] if shape < 1 else candidate[i]
                done += 1


cdef inline void log_tails(
    const Family* family, Function function, Block* block, Arg y, Py_ssize_t n, double* out
) noexcept nogil:
    # Exact at y = -inf and inf too.
    cdef double whole = -INF if function == LOG_SF else INF
    cdef vec at
    cdef Py_ssize_t v
    if y.varies or y.at[0] != whole:
        block.y = y
        family.evaluate(family, function, block, n, out)
    for v in range(vectors(n)):
        at = fetch(y, v * WIDTH)
        store(out + v * WIDTH, choose(
            equal(at, whole), 0.0, choose(equal(at, -whole), -INF, load(out + v * WIDTH))
        ))


cdef inline void tails_above(
    const Family* family, Block* block, Arg lower, const double* u, Py_ssize_t n, double* tail
) noexcept nogil:
    cdef Py_ssize_t v
    log_tails(family, LOG_SF, block, lower, n, tail)
    for v in range(vectors(n)):
        store(tail + v * WIDTH, -(load(tail + v * WIDTH) + log(load(u + v * WIDTH))))


cdef inline void tails_between(
    const Family* family,
    Block* block,
    Arg lower,
    Arg upper,
    const double* u,
    Py_ssize_t n,
    double* tail,
) noexcept nogil:
    # Works from the left where the upper end is in the left half, and else from the right.
    cdef double far[BLOCK]
    cdef double left_near[BLOCK]
    cdef double left_far[BLOCK]
    cdef mask left
    cdef vec near, gap, value
    cdef Py_ssize_t v, i
    log_tails(family, LOG_SF, block, lower, n, tail)
    log_tails(family, LOG_SF, block, upper, n, far)
    log_tails(family, LOG_CDF, block, upper, n, left_near)
    log_tails(family, LOG_CDF, block, lower, n, left_far)
    for v in range(vectors(n)):
        i = v * WIDTH
        left = below(load(left_near + i), -LOG_2)
        near = choose(left, load(left_near + i), load(tail + i))
        gap = choose(left, load(left_far + i), load(far + i)) - near
        gap = choose(below(gap, 0.0), gap, 0.0)
        value = near + log1p(choose(left, load(u + i), 1.0 - load(u + i)) * expm1(gap))
        store(tail + i, with_sign(value, choose(left, -1.0, 1.0)))


cdef inline void draw_between(
    const Family* family,
    const Block* parameters,
    Arg lower,
    Arg upper,
    const double* u,
    Py_ssize_t n,
    double* y,
) noexcept nogil:
    # Truncated log-times by inversion, for n <= BLOCK. A draw falls as its uniform rises.
    cdef double tail[BLOCK]
    cdef Block block = parameters[0]
    cdef vec low, high, value
    cdef Py_ssize_t v, i
    if not upper.varies and upper.at[0] == INF:
        if family.draw_above and family.draw_above(&block, lower, u, n, y):
            return
        tails_above(family, &block, lower, u, n, tail)
    else:
        tails_between(family, &block, lower, upper, u, n, tail)
    block.y = each(tail)
    family.evaluate(family, INVERSE, &block, n, y)
    for v in range(vectors(n)):
        i = v * WIDTH
        low = fetch(lower, i)
        high = fetch(upper, i)
        # A tail that overflows is so steep that the draw rounds to the nearer end.
        value = choose(equal(load(tail + i), INF), low, load(y + i))
        value = choose(equal(load(tail + i), -INF), high, value)
        store(y + i, at_most(high, at_least(low, value)))
