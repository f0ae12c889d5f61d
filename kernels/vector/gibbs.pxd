# Gibbs samplers on the augmented likelihood (Ng 2016, sections 3.1.5 and 3.2.5), and Weibull's.
#
# With the censored times imputed, each likelihood is  exp(rest - order * v - scale * exp(-v))
# in one coordinate v: log alpha^2 for BS and GBS, log theta for Weibull. So exp(v) is drawn from
# an inverse gamma, and the other coordinates move by Metropolis-Hastings.

from libc cimport math as libm

from fastlife.kernels.constants cimport INF
from fastlife.kernels.families cimport bs, gbs
from fastlife.kernels.records cimport *
from fastlife.kernels.vector.arrays cimport apply, fill
from fastlife.kernels.vector.elementary cimport exp, log
from fastlife.kernels.vector.imputation cimport impute, set_point, to_lane
from fastlife.kernels.vector.normal cimport mills_ratio
from fastlife.kernels.vector.priors cimport linked, prior_at
from fastlife.kernels.vector.simd cimport *
from fastlife.kernels.vector.variates cimport gammas, normals, uniforms

cdef enum:
    NORMALS = 0  # three of them
    LOG_UNIFORMS = 3  # four
    GAMMAS = 7
    SLOTS = 8
    SLOT = POINTS * LANES

ctypedef struct Sums:
    vec scale
    vec rest

ctypedef struct State:
    vec x[3]
    Sums observed  # these outlast an imputation
    Sums imputed
    vec prior

ctypedef struct Context:
    const Model* model
    Sweeps* sweeps
    Py_ssize_t lane
    const double* random  # this sweep's, with slots SLOT apart
    double order
    double prior_order
    double gain  # of the step tuning; zero after warm-up
    Py_ssize_t conjugate  # which coordinate; v is it times `stretch`
    double stretch


cdef inline Sums weibull_sums(const Data* data, vec shape, vec log_shape) noexcept nogil:
    cdef const Rows* rows
    cdef Sums sums = Sums(
        splat(0.0), data.rows[<int>EXACT].units * log_shape + shape * data.failure_y
    )
    cdef Py_ssize_t kind, row
    for kind in range(KINDS):
        rows = &data.rows[kind]
        for row in range(0 if kind == LEFT or kind == INTERVAL else rows.n):
            sums.scale = sums.scale + (rows.weight[row] if rows.weight else 1.0) * exp(
                shape * rows.y[row]
            )
    return sums


cdef inline Sums observed_sums(const Context* c) noexcept nogil:
    cdef const Points* points = c.sweeps.points
    cdef const Data* data = &c.model.data
    cdef vec location = load(points.w + c.lane)
    cdef vec bounded = at_most(200.0, at_least(-200.0, location))
    cdef Sums sums
    if has_power(c.model.family):
        return weibull_sums(data, load(points.shape + c.lane), load(points.log_shape + c.lane))
    if c.model.family.has_kappa:
        sums.scale = gbs.failure_sums(
            data, bounded, load(points.w + 2 * POINTS + c.lane), &sums.rest
        )
    else:
        sums.scale = bs.failure_sums(data, bounded, &sums.rest)
    return Sums(0.5 * sums.scale, choose(equal(bounded, location), sums.rest, -INF))


cdef inline Sums imputed_sums(const Context* c) noexcept nogil:
    # From log-times, because an imputed time can be too large for a double.
    cdef const Points* points = c.sweeps.points
    cdef vec location = load(points.w + c.lane), shape = load(points.shape + c.lane)
    cdef vec product = splat(1.0)
    cdef vec y, gap, twice_cosh
    cdef Sums sums = Sums(splat(0.0), splat(0.0))
    cdef gbs.Score score
    cdef Py_ssize_t unit
    for unit in range(c.sweeps.latents):
        y = load(c.sweeps.y + unit * c.sweeps.chains + c.lane)
        if has_power(c.model.family):
            sums.scale = sums.scale + exp(shape * y)
            sums.rest = sums.rest + (load(points.log_shape + c.lane) + shape * y)
            continue
        if c.model.family.has_kappa:
            score = gbs.score(y, location, splat(0.0), load(points.w + 2 * POINTS + c.lane))
            gap = score.z
            sums.rest = sums.rest + score.log_size
            product = product * score.mixture
        else:
            gap = bs.twice_sinh(0.5 * (y - location), &twice_cosh)
            product = product * twice_cosh
        sums.scale = sums.scale + 0.5 * gap * gap
        if unit % 4 == 3 and some(either(below(product, 1e-30), below(1e30, product))):
            sums.rest = sums.rest + log(product)
            product = splat(1.0)
    sums.rest = sums.rest + log(product)
    return sums


cdef inline vec log_density(const Context* c, const State* state) noexcept nogil:
    cdef vec v = c.stretch * state.x[c.conjugate]
    return (state.observed.rest + state.imputed.rest + state.prior - c.order * v) - (
        state.observed.scale + state.imputed.scale
    ) * exp(-v)


cdef inline void refresh(const Context* c, State* state, bint sums_change) noexcept nogil:
    set_point(c.model.family, c.sweeps.points, c.lane, state.x)
    state.prior = prior_at(c.model, c.sweeps.points, c.lane)
    if sums_change:
        state.observed = observed_sums(c)
        state.imputed = imputed_sums(c)


cdef inline vec random_at(const Context* c, Py_ssize_t slot) noexcept nogil:
    return load(c.random + slot * SLOT + c.lane)


cdef inline mask settle(
    State* state, const State* candidate, vec log_ratio, vec log_uniform
) noexcept nogil:
    cdef mask accepted = both(below(log_uniform, log_ratio), below(-INF, candidate.prior))
    cdef vec* old = <vec*>state
    cdef size_t i
    for i in range(sizeof(State) // sizeof(vec)):
        old[i] = choose(accepted, (<const vec*>candidate)[i], old[i])
    return accepted


cdef inline vec move(const Context* c, Py_ssize_t j) noexcept nogil:
    return exp(load(c.sweeps.log_step[j] + c.lane)) * random_at(c, NORMALS + j)


cdef inline void tune(const Context* c, Py_ssize_t j, mask accepted, double rate) noexcept nogil:
    cdef double* log_step = c.sweeps.log_step[j] + c.lane
    store(log_step, load(log_step) + c.gain * choose(accepted, 1.0 - rate, -rate))


cdef inline vec location_information(const Context* c, vec log_alpha) noexcept nogil:
    # Ng's (3.25), with h(alpha) as a Mills ratio so that a small alpha cannot overflow it.
    cdef vec precision = exp(-log_alpha)
    return c.sweeps.prior_curvature[0] + 2.0 * c.order * (
        precision * (precision - 0.5 * mills_ratio(2.0 * precision)) + 0.5
    )


cdef inline void walk(const Context* c, State* state, Py_ssize_t j) noexcept nogil:
    cdef State candidate = state[0]
    cdef vec step = move(c, j)
    if j == 0 and not has_power(c.model.family):
        step = step / root(location_information(c, state.x[1]))
    candidate.x[j] = state.x[j] + step
    refresh(c, &candidate, j != c.conjugate)
    cdef vec log_ratio = log_density(c, &candidate) - log_density(c, state)
    tune(c, j, settle(state, &candidate, log_ratio, random_at(c, LOG_UNIFORMS + j)), 0.44)


cdef inline void walk_jointly(const Context* c, State* state) noexcept nogil:
    # The step in log beta depends on alpha, so the proposal is not symmetric.
    cdef State candidate = state[0]
    cdef vec step = exp(load(c.sweeps.log_step[0] + c.lane))
    cdef vec z = random_at(c, NORMALS)
    cdef vec information = location_information(c, state.x[1])
    candidate.x[0] = state.x[0] + step * z / root(information)
    candidate.x[1] = state.x[1] + step * random_at(c, NORMALS + 1) / root(
        splat(4.0 * c.order + c.sweeps.prior_curvature[1])
    )
    refresh(c, &candidate, True)
    cdef vec change = location_information(c, candidate.x[1]) / information
    cdef vec log_ratio = log_density(c, &candidate) - log_density(c, state) + 0.5 * (
        log(change) - z * z * (change - 1.0)
    )
    tune(c, 0, settle(state, &candidate, log_ratio, random_at(c, LOG_UNIFORMS)), 0.33)


cdef inline bint is_conjugate(const Model* model) noexcept nogil:
    cdef JointKind joint = model.prior.joint
    return joint == NG or joint == REFERENCE or joint == JEFFREYS_WEIBULL


cdef inline void draw_conjugate(const Context* c, State* state) noexcept nogil:
    # Under any other prior the inverse gamma is a proposal, and the prior decides.
    cdef const Model* model = c.model
    cdef State candidate = state[0]
    cdef vec scale = state.observed.scale + state.imputed.scale
    cdef vec log_ratio = splat(INF)
    if model.prior.joint == NG:
        set_point(model.family, c.sweeps.points, c.lane, state.x)
        scale = scale + exp(
            model.prior.hyper[1]
            + linked(model, c.sweeps.points, 0, c.lane)
            - 2.0 * (linked(model, c.sweeps.points, 1, c.lane) - state.x[1])
        )
    candidate.x[c.conjugate] = log(scale / random_at(c, GAMMAS)) * (1.0 / c.stretch)
    refresh(c, &candidate, False)
    if not is_conjugate(model):
        log_ratio = candidate.prior - state.prior + (c.prior_order * c.stretch) * (
            candidate.x[c.conjugate] - state.x[c.conjugate]
        )
    settle(state, &candidate, log_ratio, random_at(c, LOG_UNIFORMS + 3))


cdef inline void sweep(const Context* c, State* state) noexcept nogil:
    if c.sweeps.latents:
        state.imputed = imputed_sums(c)
    if c.sweeps.scheme == JOINT:
        walk_jointly(c, state)
        return
    if c.model.family.has_kappa:
        walk(c, state, 2)
    walk(c, state, 1 - c.conjugate)
    draw_conjugate(c, state)
    if not is_conjugate(c.model):
        walk(c, state, c.conjugate)  # for a prior so strong that it rejects those proposals


cdef inline void draw_random(Sweeps* sweeps, double gamma_shape, double* random) noexcept nogil:
    cdef double values[POINTS]
    cdef Py_ssize_t chain, slot
    fill(SLOTS * SLOT, 1.0, random)
    for chain in range(sweeps.chains):
        for slot in range(SLOTS):
            if slot < LOG_UNIFORMS:
                normals(&sweeps.streams[chain], POINTS, values)
            elif slot < GAMMAS:
                uniforms(&sweeps.streams[chain], POINTS, values)
                apply(LOG, POINTS, values, values)
            else:
                gammas(&sweeps.streams[chain], gamma_shape, POINTS, values)
            to_lane(values, chain, random + slot * SLOT)


cdef inline Context context_of(const Model* model, Sweeps* sweeps) noexcept nogil:
    cdef Py_ssize_t conjugate = 0 if has_power(model.family) else 1
    cdef Context c = Context(model, sweeps, 0, NULL, 0.0, 0.0, 0.0, conjugate, 1.0 + conjugate)
    c.order = (model.data.rows[<int>EXACT].units + sweeps.latents) / c.stretch
    c.prior_order = 0.0 if c.order > 0 else 1.0
    if model.prior.joint == NG:
        c.prior_order = model.prior.hyper[0]
    elif model.prior.joint == JEFFREYS_WEIBULL:
        c.prior_order = 2.0 * model.prior.hyper[0] - 1.0
    return c


cdef inline void gibbs(
    const Model* model, Sweeps* sweeps, Py_ssize_t n, bint tuning, double* out
) noexcept nogil:
    # Runs n <= POINTS sweeps; out is indexed by coordinate, sweep and lane.
    cdef double random[SLOTS * SLOT]
    cdef State states[LANES]
    cdef Context c = context_of(model, sweeps)
    cdef Py_ssize_t step, v, j
    draw_random(sweeps, c.order + c.prior_order, random)
    for v in range(vectors(sweeps.chains)):
        c.lane = v * WIDTH
        for j in range(3):
            states[v].x[j] = load(sweeps.x[j] + c.lane)
        refresh(&c, &states[v], True)
    for step in range(n):
        c.random = random + step * LANES
        sweeps.tuned += tuning
        c.gain = 1.0 / libm.sqrt(4.0 + sweeps.tuned) if tuning else 0.0
        if sweeps.latents:
            for v in range(vectors(sweeps.chains)):
                set_point(model.family, sweeps.points, v * WIDTH, states[v].x)
            impute(model, sweeps)
        for v in range(vectors(sweeps.chains)):
            c.lane = v * WIDTH
            sweep(&c, &states[v])
            for j in range(3):
                store(out + j * SLOT + step * LANES + c.lane, states[v].x[j])
                store(sweeps.x[j] + c.lane, states[v].x[j])
