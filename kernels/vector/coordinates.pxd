# From a chart's free coordinates to working ones, and on to the parameters that users see.

from fastlife.kernels.records cimport *
from fastlife.kernels.vector.arrays cimport add_multiple, apply, fill
from fastlife.kernels.vector.elementary cimport exp, log
from fastlife.kernels.vector.simd cimport *


cdef inline void place_parameters(
    const Model* model,
    const Chart* chart,
    const double* x,
    Py_ssize_t stride,
    Py_ssize_t n,
    Points* points,
) noexcept nogil:
    # Enough of the points for `user_value`.
    cdef double buffer[POINTS]
    cdef const double* log_power = NULL
    cdef const double* logit = NULL
    cdef const double* free
    cdef double* w
    cdef vec value
    cdef Py_ssize_t row, j, v, i
    for row in range(model.size):
        fill(n, chart.origin[row], points.w + row * POINTS)
    for j in range(chart.size):
        free = x + j * stride
        if chart.link[j] == LOG_LINK:
            log_power = free
            apply(EXP, n, free, buffer)
            free = buffer
        elif chart.link[j] == LOGIT_LINK:
            logit = free
            apply(LOGISTIC, n, free, buffer)
            free = buffer
        for row in range(model.size):
            if chart.matrix[row * chart.size + j] != 0:
                w = points.w + row * POINTS
                add_multiple(n, chart.matrix[row * chart.size + j], free, w, w)
    for v in range(vectors(n) if has_power(model.family) else 0):
        i = v * WIDTH
        value = load(points.w + POINTS + i)
        store(points.shape + i, value)
        store(points.log_shape + i, load(log_power + i) if log_power else log(value))
        store(points.inverse_shape + i, reciprocal(value))
    for v in range(vectors(n) if model.family.has_kappa else 0):
        i = v * WIDTH
        value = load(points.w + 2 * POINTS + i)
        store(points.logit + i, load(logit + i) if logit else log(value / (1.0 - value)))


cdef inline void place(
    const Model* model,
    const Chart* chart,
    const double* x,
    Py_ssize_t stride,
    Py_ssize_t n,
    Points* points,
) noexcept nogil:
    cdef vec value
    cdef Py_ssize_t v, i
    place_parameters(model, chart, x, stride, n, points)
    for v in range(vectors(n) if model.family.shapes and not has_power(model.family) else 0):
        i = v * WIDTH
        value = load(points.w + POINTS + i)
        store(points.log_shape + i, value)
        value = exp(value)
        store(points.shape + i, value)
        store(points.inverse_shape + i, reciprocal(value))


cdef inline vec user_value(
    const Model* model, const Points* points, Py_ssize_t j, Py_ssize_t i
) noexcept nogil:
    # Parameter j on its link's scale, less its offset, which would cost digits.
    cdef const Family* family = model.family
    cdef const double* line = model.to_user + j * model.size
    cdef vec value = splat(0.0)
    cdef Py_ssize_t k
    if j == 1 and has_power(family):
        value = load(points.log_shape + i)
        return value if family.shape_form == POWER else -value
    if j == 2 and family.has_kappa:
        return load(points.logit + i)
    for k in range(model.size):
        if line[k] != 0:
            value = value + line[k] * load(points.w + k * POINTS + i)
    if family.location_form == POWER_TIMES_LOG_SCALE:
        return value * load(points.inverse_shape + i)
    return value


cdef inline void user_values(
    const Model* model, const Points* points, Py_ssize_t j, Py_ssize_t n, double* out
) noexcept nogil:
    cdef Py_ssize_t v
    for v in range(vectors(n)):
        store(out + v * WIDTH, user_value(model, points, j, v * WIDTH))
