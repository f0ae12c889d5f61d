"""The log posterior density on unbounded coordinates, and its Laplace approximation."""

cimport cython
from libc.math cimport exp, fabs, log, sqrt

from fastlife.kernels.base cimport doubles
from fastlife.kernels.constants cimport INF, LOG_ROOT_2PI
from fastlife.kernels.isa cimport vector
from fastlife.kernels.linalg cimport cholesky, copy, invert, set_all
from fastlife.kernels.links cimport from_links, to_link
from fastlife.kernels.propriety cimport is_improper
from fastlife.kernels.records cimport *
from fastlife.kernels.samples cimport NO_FAILURES, NONE, ONE_TIME, RUNAWAY, UNSUITED


cdef void add_user_prior(Likelihood likelihood, Py_ssize_t n, double* out) noexcept nogil:
    # A user's density is of the parameters themselves; their terms supply the Jacobian.
    cdef const Model* model = &likelihood.model
    cdef double values[POINTS]
    cdef double* line
    cdef Py_ssize_t j, i
    for j in range(model.size):
        line = model.prior.scratch + j * POINTS
        vector.user_values(model, likelihood.points, j, n, line)
        for i in range(n):
            line[i] += model.offset[j]
        from_links(range_of(model, j), n, line)
    set_all(n, -INF, values)
    model.prior.user(model.prior.scratch, n, values)
    for i in range(n):
        out[i] += values[i]


cdef inline void add_prior(Likelihood likelihood, Py_ssize_t n, double* out) noexcept nogil:
    if likelihood.model.prior.joint == USER:
        add_user_prior(likelihood, n, out)
    vector.add_log_prior(&likelihood.model, likelihood.points, n, out)


@cython.final
cdef class LogPrior(Surface):
    cdef void values(
        self, const double* x, Py_ssize_t stride, Py_ssize_t n, double* out
    ) noexcept nogil:
        vector.place(
            &self.likelihood.model, &self.likelihood.chart, x, stride, n, self.likelihood.points
        )
        set_all(padded(n), 0, out)
        add_prior(self.likelihood, n, out)
        self.likelihood.watch.spend(n * self.size * (2 + self.size / 8.0))


@cython.final
cdef class Mode(Objective):
    """The density of the unbounded coordinates, as a function of the working ones."""

    def __cinit__(self, Likelihood likelihood not None):
        self.likelihood = likelihood
        self.size = likelihood.size
        self.lower = likelihood.lower
        self.upper = likelihood.upper
        self.watch = likelihood.watch
        self.prior = LogPrior()
        self.prior.likelihood = likelihood
        self.prior.size = self.size
        self.differences = Differences(self.size)
        self.steps = self.reserve(self.size)
        self.prior_gradient = self.reserve(self.size)
        self.prior_hessian = self.reserve(self.size * self.size)

    cdef double expand_prior(self, const double* x) noexcept nogil:
        # The steps shrink if they cross an edge of the prior, or if it is sharper than they are.
        cdef double value = 0, bend
        cdef bint settled
        cdef Py_ssize_t _attempt, k
        self.likelihood.natural_scales(x, self.steps)
        for k in range(self.size):
            self.steps[k] *= 1e-3
            if is_kappa(&self.likelihood.model, self.likelihood.free_at[k]):
                self.steps[k] *= min(x[k], 1 - x[k])
        for _attempt in range(3):
            value = self.differences.expand(
                self.prior, x, self.steps, self.prior_gradient, self.prior_hessian
            )
            settled = True
            for k in range(self.size if value > -INF else 0):
                bend = -self.prior_hessian[k * self.size + k] * self.steps[k] * self.steps[k]
                if not -1e-3 < bend < 1e-3:
                    self.steps[k] *= 0.03
                    settled = False
            if settled:
                break
        return value

    cdef double evaluate(self, const double* x, double* gradient, double* hessian) noexcept nogil:
        cdef double value = self.likelihood.evaluate(x, gradient, hessian) + self.expand_prior(x)
        cdef Py_ssize_t k
        for k in range(self.size):
            gradient[k] += self.prior_gradient[k]
        for k in range(self.size * self.size):
            hessian[k] += self.prior_hessian[k]
        return value


@cython.final
cdef class Density(Surface):
    def __cinit__(self, Likelihood likelihood not None, tuple prior):
        # prior: (joint kind, hyperparameters, constant, a row of six for each term, user's code)
        cdef Prior* record = &likelihood.model.prior
        cdef Py_ssize_t d = likelihood.model.size, n = likelihood.size, j
        cdef const double* terms = doubles(prior[3], 6 * d)
        self.likelihood = likelihood
        self.fitter = Fitter(likelihood)
        self.mode = Mode(likelihood)
        self.size = n
        self.chart = Chart(
            n, <Link*>self.reserve(n), self.reserve(d * n), likelihood.chart.origin
        )
        self.centre = self.reserve(n)
        self.stretch = self.reserve(n)
        self.factor = self.reserve(n * n)
        self.scratch = self.reserve(d * POINTS + d)
        record.joint = <JointKind><int>prior[0]
        record.hyper[0], record.hyper[1] = prior[1]
        self.constant = prior[2]
        record.terms = <Term*>self.reserve(6 * d)
        for j in range(d):
            record.terms[j] = Term(
                <TermKind><int>terms[0], terms[1], terms[2], terms[3], terms[4], terms[5]
            )
            terms += 6
        if record.joint == JEFFREYS_WEIBULL_OBSERVED:
            record.scratch = self.reserve(d * d * LANES + d)
        elif record.joint == USER:
            self.keep_alive = prior[4]
            record.user = <UserPrior><size_t>prior[4].address
            record.scratch = self.reserve(d * POINTS)

    cdef void values(
        self, const double* x, Py_ssize_t stride, Py_ssize_t n, double* out
    ) noexcept nogil:
        cdef const Model* model = &self.likelihood.model
        if self.likelihood.watch.spend(n * (20 + self.likelihood.rows * (1 + self.size / 16.0))):
            set_all(padded(n), -INF, out)
            return
        vector.place(model, &self.chart, x, stride, n, self.likelihood.points)
        vector.log_likelihood(model, self.likelihood.points, n, out)
        add_prior(self.likelihood, n, out)

    cdef Status load(self, const Source* source) noexcept nogil:
        # Reads the sample, and settles whatever of the prior depends on it.
        cdef Model* model = &self.likelihood.model
        cdef Prior* prior = &model.prior
        cdef Status status = self.likelihood.load(source)
        cdef double beta
        cdef Py_ssize_t j
        if status != OK:
            return status
        prior.constant = self.constant
        for j in range(coefficient_at(model, 0), model.size):
            if is_free(model, j) and prior.terms[j].kind != DEFAULT:
                prior.constant -= log(model.data.spread[j - coefficient_at(model, 0)])
        if prior.joint == JEFFREYS_WEIBULL_OBSERVED and self.likelihood.rows > (
            model.data.rows[<int>EXACT].n + model.data.rows[<int>RIGHT].n
        ):
            return self.likelihood.refuse(INVALID, UNSUITED, 0)
        if prior.terms[0].kind == DEFAULT and is_free(model, 0) and self.likelihood.events == 0:
            return self.likelihood.refuse(NO_MAXIMUM, NO_FAILURES, 0)
        if prior.joint == INDEPENDENT and prior.terms[model.size > 1].kind == DEFAULT:
            if self.fitter.degeneracy() != OK and self.likelihood.cause == ONE_TIME:
                return NO_MAXIMUM
            self.likelihood.cause = NONE
        if prior.joint == REFERENCE or prior.joint == JEFFREYS_BS:
            status = self.fitter.maximise()
            if status != OK:
                return status
            self.likelihood.to_working(self.fitter.x, self.scratch)
            beta = exp(self.scratch[0] + model.offset[0])
            prior.terms[0].low, prior.terms[0].high = beta / prior.hyper[0], beta * prior.hyper[0]
        if is_improper(self.fitter):
            return self.likelihood.refuse(IMPROPER, self.likelihood.cause, 0)
        return self.fitter.guess()

    cdef void enter_support(self, double* x) noexcept nogil:
        cdef const Model* model = &self.likelihood.model
        cdef double* w = self.scratch
        cdef double value, low, high, room
        cdef Py_ssize_t turn, j
        self.likelihood.to_working(x, w)
        for turn in range(model.size):
            j = pinned_in_turn(model, turn)
            low, high = model.prior.terms[j].low, model.prior.terms[j].high
            if not is_free(model, j):
                self.likelihood.pin(j, model.fixed[j], 1, w)
                continue
            if low == -INF and high == INF:
                continue
            value = self.likelihood.to_user(j, w, w + model.size)
            if not is_kappa(model, j):
                low = to_link(range_of(model, j), low) if low > -INF else low
                high = to_link(range_of(model, j), high) if high < INF else high
            room = min(0.3, 0.25 * (high - low))
            self.likelihood.pin(j, min(high - room, max(low + room, value)), 1, w)
        for j in range(self.size):
            x[j] = w[self.likelihood.free_at[j]]

    cdef void build_chart(self, bint shear) noexcept nogil:
        # The posterior is straightest in the working coordinates. So the bounded one's linear
        # effect on the others is taken out before its link, which would bend it, is applied.
        cdef const Model* model = &self.likelihood.model
        cdef double* covariance = self.factor
        cdef double* lean = self.scratch
        cdef Py_ssize_t n = self.size, b = -1, i, j
        cdef double value
        copy(model.size * n, self.likelihood.chart.matrix, self.chart.matrix)
        for j in range(n):
            self.chart.link[j], self.stretch[j] = IDENTITY_LINK, 1
            if self.likelihood.free_at[j] == 1 and has_power(model.family):
                b, self.chart.link[j] = j, LOG_LINK
            elif self.likelihood.free_at[j] == 2 and model.family.has_kappa:
                b, self.chart.link[j] = j, LOGIT_LINK
        if b < 0:
            return
        value = self.centre[b]
        for j in range(n):
            lean[j] = covariance[j * n + b] / covariance[b * n + b] if shear and j != b else 0.0
        for j in range(n):
            self.centre[j] -= lean[j] * value
            for i in range(model.size):
                self.chart.matrix[i * n + b] += lean[j] * self.chart.matrix[i * n + j]
            for i in range(n):
                if j != b and i != b:
                    covariance[j * n + i] -= lean[j] * lean[i] * covariance[b * n + b]
        self.stretch[b] = value * (1 - value) if self.chart.link[b] == LOGIT_LINK else value
        self.centre[b] = log(value / (1 - value) if self.chart.link[b] == LOGIT_LINK else value)
        for j in range(n):
            if shear and j != b:
                covariance[j * n + b] = covariance[b * n + j] = 0
            covariance[j * n + b] /= self.stretch[b]
            covariance[b * n + j] /= self.stretch[b]

    cdef bint is_near_mode(self, Status status) noexcept nogil:
        # Samplers need only a place to start, and the prior's differences can stall the last steps.
        cdef Py_ssize_t k
        if status == BOUNDARY or not self.fitter.newton.definite:
            return False
        if status != NO_MAXIMUM:
            return self.fitter.newton.promise < 1e-2
        self.likelihood.natural_scales(self.centre, self.scratch)
        for k in range(self.size):
            if not fabs(self.fitter.newton.step[k]) < 1e-3 * self.scratch[k]:
                return False
        return True

    cdef Status locate(self, bint shear) noexcept nogil:
        cdef JointKind joint = self.likelihood.model.prior.joint
        cdef Status status = NOT_CONVERGED
        cdef double peak[LANES]
        cdef Py_ssize_t k
        cdef int retreat
        self.mode.magnitude = self.likelihood.magnitude
        self.likelihood.model.prior.barrier = True
        for retreat in range(7):
            self.fitter.start(0, retreat, self.centre)
            self.enter_support(self.centre)
            status = self.fitter.newton.maximise(self.mode, self.centre)
            if self.is_near_mode(status):
                status = OK
            elif joint == INDEPENDENT or joint == NG:
                status = NOT_CONVERGED  # these priors are proper, so there is a mode to find
            if status != NOT_CONVERGED or self.likelihood.watch.stopped:
                break
        self.likelihood.model.prior.barrier = False
        if status != OK:
            return self.likelihood.refuse(
                NOT_CONVERGED if status == NOT_CONVERGED else IMPROPER, RUNAWAY, 0
            )
        invert(self.size, self.fitter.newton.factor, self.factor)
        self.build_chart(shear)
        if cholesky(self.size, self.factor) == 0:
            return self.likelihood.refuse(NOT_CONVERGED, RUNAWAY, 0)
        for k in range(self.size):
            set_all(LANES, self.centre[k], self.scratch + k * LANES)
        self.values(self.scratch, LANES, 1, peak)
        self.log_peak = peak[0]
        self.log_volume = 0
        for k in range(self.size):
            self.log_volume += log(self.factor[k * self.size + k]) + LOG_ROOT_2PI
        return OK

    cdef bint edge_matters(self) noexcept nogil:
        # For a confined beta: would one more e-fold at either end shift its mass or its variance?
        cdef const Model* model = &self.likelihood.model
        cdef double* x = self.scratch
        cdef double out[POINTS]
        cdef double edge, height, middle, width, sd = self.factor[0]
        cdef Py_ssize_t side, best = 0, zoom, i
        if model.prior.joint != REFERENCE and model.prior.joint != JEFFREYS_BS:
            return False
        if not is_free(model, 0):
            return False
        for side in range(2):
            edge = log(model.prior.terms[0].high if side else model.prior.terms[0].low)
            edge += (1 - 2 * side) * 1e-9 - model.offset[0]
            middle, width = self.centre[self.size - 1] + 10, 0.4
            for zoom in range(2):
                set_all(POINTS, edge, x)
                for i in range(POINTS):
                    x[POINTS + i] = middle + width * (i - 32)
                self.values(x, POINTS, POINTS, out)
                for i in range(POINTS):
                    best = i if out[i] > out[best] else best
                middle = x[POINTS + best]
                if zoom == 0:
                    width = max(0.0125, 0.15 / sqrt(1 + self.likelihood.events))
            height = 0
            for i in range(POINTS):
                height += exp(out[i] - self.log_peak - self.log_volume)
            height *= width if self.size > 1 else 1.0 / POINTS
            if height > 2e-3 or height * (exp(edge - self.centre[0]) - 1) ** 2 > 0.1 * sd * sd:
                return True
        return False
