"""Maximum likelihood: starting values, rival maxima and the observed information."""

cimport cython
from libc.math cimport exp, fabs, fmod, log1p, sqrt

from fastlife.kernels.constants cimport INF, NAN, NORMAL_PEAK
from fastlife.kernels.isa cimport vector
from fastlife.kernels.linalg cimport cholesky, copy, invert, sandwich, set_all, solve
from fastlife.kernels.links cimport from_link, link_slope
from fastlife.kernels.records cimport *
from fastlife.kernels.user cimport search_start
from fastlife.kernels.samples cimport (
    CHANGED,
    COLLINEAR,
    NO_FAILURES,
    NO_SURVIVORS,
    ONE_TIME,
    RUNAWAY,
)

cdef enum:
    STATIONS = 11
    SCATTERED_STARTS = 36


cdef Py_ssize_t first_dependent(Py_ssize_t p, const double* gram, double* factor) noexcept nogil:
    # The first column that earlier ones explain to rounding, or p. Leaves Cholesky's factor.
    cdef Py_ssize_t good = 0, bad = p + 1, n = p, i
    while good + 1 < bad:
        for i in range(n):
            copy(n, gram + i * (p + 1), factor + i * n)
        if cholesky(n, factor) > 1e-12:
            good = n
        else:
            bad = n
        n = (good + bad) // 2
    return good


@cython.final
cdef class Fitter(Arena):
    def __cinit__(self, Likelihood likelihood):
        cdef Py_ssize_t d = likelihood.model.size
        self.likelihood = likelihood
        self.newton = Newton(d)
        self.x = self.reserve((6 + STATIONS) * d + 3 * d * d + MAX_SHAPES)
        self.other = self.x + d
        self.slopes = self.other + d
        self.ridge = self.slopes + d
        self.covariance = self.ridge + STATIONS * d
        self.gram = self.covariance + d * d
        self.scratch = self.gram + d * d

    cdef Status degeneracy(self) noexcept nogil:
        # The samples that have no maximum under any family, unless a parameter is held.
        cdef const Model* model = &self.likelihood.model
        if not is_free(model, 0):
            return OK
        if self.likelihood.events == 0:
            return self.likelihood.refuse(NO_MAXIMUM, NO_FAILURES, 0)
        if self.likelihood.grouper.latest_lower == 0:
            return self.likelihood.refuse(NO_MAXIMUM, NO_SURVIVORS, 0)
        if (
            model.family.shapes
            and not model.family.user
            and self.likelihood.size == model.size
            and self.likelihood.grouper.latest_lower <= self.likelihood.grouper.earliest_upper
        ):
            return self.likelihood.refuse(NO_MAXIMUM, ONE_TIME, 0)
        return OK

    cdef Status guess(self) noexcept nogil:
        # Least squares on all log-times, corrected as if the largest had been censored.
        cdef const Data* data = &self.likelihood.model.data
        cdef Py_ssize_t p = data.covariates, j
        cdef double units = max(1.0, self.likelihood.units)
        cdef double mean = vector.cross_products(data, self.gram) / units
        cdef double whole = self.gram[p * (p + 2)] / units - mean * mean, variance = whole
        cdef double share = max(0.5, self.likelihood.events) / units, density, bound
        cdef double z[LANES]
        if p:
            j = first_dependent(p, self.gram, self.scratch)
            if j < p:
                return self.likelihood.refuse(INVALID, COLLINEAR, j)
            copy(p, self.gram + p * (p + 1), self.slopes)
            solve(p, self.scratch, self.slopes)
            for j in range(p):
                variance -= self.slopes[j] * self.gram[p * (p + 1) + j] / units
        if share != self.share:
            self.share, self.winsor_mean, self.winsor_sd = share, 0, 1
            if share < 1:
                set_all(LANES, share, z)
                vector.apply(NORMAL_FROM_UNIFORM, 1, z, z)
                density = NORMAL_PEAK * exp(-0.5 * z[0] * z[0])
                self.winsor_mean = z[0] * (1 - share) - density
                self.winsor_sd = sqrt(share + z[0] * self.winsor_mean - self.winsor_mean ** 2)
        self.sd = sqrt(max(variance, 1e-14 * whole)) if whole > 0 else 1.0
        # Censoring at many times spreads the log-times out, and the correction would overshoot.
        bound = 1.5 if data.rows[<int>RIGHT].n > 1 else INF
        self.sd *= min(bound, 1 / self.winsor_sd)
        self.mean = mean - self.sd * self.winsor_mean
        return OK

    cdef bint guess_from_failures(self) noexcept nogil:
        # Least squares on the exact failures alone; False if they do not determine a plane.
        cdef const Data* data = &self.likelihood.model.data
        cdef const Rows* rows = &data.rows[<int>EXACT]
        cdef Py_ssize_t n = data.covariates + 1, row, j, k
        cdef double* x = self.scratch
        cdef double* moments = self.scratch + n
        cdef double* plane = self.other
        cdef double squares = 0, weight
        set_all(n * n, 0, self.gram)
        set_all(n, 0, moments)
        for row in range(rows.n):
            x[0], weight = 1, rows.weight[row] if rows.weight else 1.0
            for j in range(1, n):
                x[j] = rows.x[(j - 1) * data.stride + row]
            for j in range(n):
                moments[j] += weight * x[j] * rows.y[row]
                for k in range(n):
                    self.gram[j * n + k] += weight * x[j] * x[k]
            squares += weight * rows.y[row] ** 2
        if rows.n < n or not cholesky(n, self.gram) > 1e-12:
            return False
        copy(n, moments, plane)
        solve(n, self.gram, plane)
        for j in range(n):
            squares -= plane[j] * moments[j]
        self.mean, self.sd = plane[0], sqrt(max(squares / rows.units, 1e-2 * self.sd ** 2))
        copy(n - 1, plane + 1, self.slopes)
        return True

    cdef void start(self, int attempt, int retreat, double* x) noexcept nogil:
        # Each retreat is a wider and later distribution, for when the last was impossible.
        cdef const Model* model = &self.likelihood.model
        cdef double* w = self.scratch
        cdef double power = 1, sd = self.sd, mean = self.mean
        cdef Py_ssize_t j
        if model.family.user:
            search_start(self.likelihood, mean, sd, retreat, w, x)
            return
        if retreat:
            sd = max(sd * 3.0 ** retreat, 0.1 * retreat * model.data.reach)
            mean += 0.3 * (retreat - 1) * model.data.reach
        model.family.start(mean, sd, attempt, w)
        if has_power(model.family):
            power = w[1]
            if not is_free(model, 1):
                self.likelihood.pin(1, model.fixed[1], 1, w)
                w[0] += (w[1] - power) * mean
                power = w[1]
        for j in range(model.data.covariates):
            w[coefficient_at(model, j)] = 0 if retreat > 1 else power * self.slopes[j]
        for j in range(self.likelihood.size):
            x[j] = w[self.likelihood.free_at[j]]

    cdef bint is_lost_in_noise(self, Status status, const double* x) noexcept nogil:
        # Derivatives from differences cannot tell a curvature this slight from a level ridge.
        cdef double* scale = self.scratch + self.likelihood.size * self.likelihood.size
        cdef Py_ssize_t n = self.likelihood.size, k
        if status != OK:
            return status == NOT_CONVERGED and self.newton.promise < 1e-6
        invert(n, self.newton.factor, self.scratch)
        self.likelihood.natural_scales(x, scale)
        for k in range(n):
            if self.scratch[k * n + k] * self.likelihood.magnitude > 3e4 * scale[k] * scale[k]:
                copy(n, self.scratch + k * n, self.newton.step)
                return True
        return False

    cdef Status classify(self, Status status, const double* x) noexcept nogil:
        cdef const Model* model = &self.likelihood.model
        cdef Py_ssize_t k
        if status == BOUNDARY:
            for k in range(self.likelihood.size):
                if self.newton.held[k] and not is_kappa(model, self.likelihood.free_at[k]):
                    set_all(self.likelihood.size, 0, self.newton.step)
                    self.newton.step[k] = self.newton.gradient[k]
                    return NO_MAXIMUM
        elif model.family.user:
            return NO_MAXIMUM if self.is_lost_in_noise(status, x) else status
        elif status == NOT_CONVERGED and model.family.shapes and self.newton.value > -INF:
            # A spread that has shrunk to rounding error: the model fits the failures exactly.
            self.likelihood.to_working(x, self.scratch)
            if model.data.reach > 1e5 * (
                1 / self.scratch[1] if has_power(model.family) else exp(self.scratch[1])
            ) and is_free(model, 1):
                return NO_MAXIMUM
        return status

    cdef Status climb(self, int attempt, double* x) noexcept nogil:
        cdef Status status = NOT_CONVERGED
        cdef int retreat
        for retreat in range(7):
            self.start(attempt, retreat, x)
            if retreat == 0 and self.likelihood.can_skim():
                self.likelihood.skims = True
                if self.newton.maximise(self.likelihood, x) != OK:
                    self.start(attempt, retreat, x)
                self.likelihood.skims = False
            status = self.classify(self.newton.maximise(self.likelihood, x), x)
            self.evaluations += self.newton.iterations
            if status != NOT_CONVERGED or self.likelihood.watch.stopped:
                break
        return status

    cdef bint may_have_rivals(self, Status status) noexcept nogil:
        # Not where kappa is known so well that both its ends are out of reach.
        cdef Py_ssize_t n = self.likelihood.size, k
        if not self.likelihood.model.family.has_kappa:
            return True
        for k in range(n):
            if self.likelihood.free_at[k] == 2:
                return status != OK or self.covariance[k * n + k] > 0.15 ** 2
        return False

    cdef void keep(self, Status status, const double* x) noexcept nogil:
        cdef Py_ssize_t n = self.likelihood.size, k
        self.value = self.newton.value
        if status > BOUNDARY:
            copy(n, self.newton.step, self.x)
            return
        copy(n, x, self.x)
        invert(n, self.newton.factor, self.covariance)
        for k in range(n):
            if self.newton.held[k]:
                self.covariance[k * n + k] = 0

    cdef Status weigh(self, Status status, Status best) noexcept nogil:
        # The last climb against the best so far. That wins a tie, unless it did not converge.
        cdef double margin = 1e-9 + 1e-14 * self.likelihood.magnitude
        if status == NOT_CONVERGED:
            margin = 1e-3  # it may have stalled in rounding error
        elif best == NOT_CONVERGED:
            margin = -1e-3
        if not self.newton.value > self.value + margin:
            return best
        if self.likelihood.model.data.rows[<int>ENTRY].n:
            if self.newton.value <= self.value + margin + self.likelihood.cancellation(self.other):
                return best
        self.keep(status, self.other)
        return status

    cdef Status challenge(self, int attempt, Status best) noexcept nogil:
        return self.weigh(self.climb(attempt, self.other), best)

    cdef void explore(self, double* x) noexcept nogil:
        # A short climb, since one that runs away would cost as much as a hundred that do not.
        cdef Py_ssize_t patience = self.newton.patience
        self.start(0, 0, x)
        self.newton.patience = 50
        self.newton.maximise(self.likelihood, x)
        self.newton.patience = patience

    cdef Status resume_from(self, const double* x, Status best) noexcept nogil:
        copy(self.likelihood.size, x, self.other)
        return self.weigh(
            self.classify(self.newton.maximise(self.likelihood, self.other), self.other), best
        )

    cdef Status scan_kappa(self, Status best) noexcept nogil:
        # Holds kappa at each station, and then frees it from those that have a maximum beside them.
        cdef double[STATIONS] station = [0, 0.02, 0.07, 0.18, 0.33, 0.5, 0.67, 0.82, 0.93, 0.98, 1]
        cdef double height[STATIONS]
        cdef Py_ssize_t uphill[STATIONS]
        cdef Py_ssize_t n = self.likelihood.size, k = 0, i
        while self.likelihood.free_at[k] != 2:
            k += 1
        for i in range(STATIONS):
            self.likelihood.lower[k] = self.likelihood.upper[k] = station[i]
            self.explore(self.ridge + i * n)
            height[i], uphill[i] = self.newton.value, i + (1 if self.newton.gradient[k] > 0 else -1)
        self.likelihood.lower[k], self.likelihood.upper[k] = 0, 1
        for i in range(STATIONS):
            if height[i] > -INF and not (
                0 <= uphill[i] < STATIONS and height[uphill[i]] > height[i]
            ):
                best = self.resume_from(self.ridge + i * n, best)
        return best

    cdef Status scatter_slopes(self, Status best) noexcept nogil:
        # Starts about the least-squares plane, from a Kronecker sequence, at six distances.
        cdef const Model* model = &self.likelihood.model
        cdef double reach
        cdef int trial
        cdef Py_ssize_t j
        for trial in range(1, 1 + SCATTERED_STARTS):
            self.guess()
            reach = max(self.sd, 1.0) * (1 << trial % 6)
            self.sd = max(self.sd, 0.3 * reach)
            self.mean += reach * (fmod(trial * sqrt(2.0), 1) - 0.5)
            for j in range(model.data.covariates):
                self.slopes[j] += reach * (fmod(trial * sqrt(4.0 * j + 3), 1) - 0.5)
            self.explore(self.ridge)
            if self.newton.value > self.value + 1e-3 * (best > BOUNDARY) + 1e-7:
                best = self.resume_from(self.ridge, best)
        return best

    cdef Status look_for_rivals(self, Status best) noexcept nogil:
        # Only where a second maximum is possible and has been seen, since each climb costs a fit.
        cdef const Model* model = &self.likelihood.model
        cdef double events = self.likelihood.events
        cdef bint few = events < 10 * model.size, late = model.data.rows[<int>ENTRY].n > 0
        cdef bint sparse = few and model.data.covariates and has_log_spread(model.family)
        cdef int attempt
        if model.family.starts > 1 and self.may_have_rivals(best):
            for attempt in range(1, model.family.starts):
                best = self.challenge(attempt, best)
        # Times over many decades can give kappa sharp rival peaks.
        if model.family.has_kappa and is_free(model, 2):
            if sparse or model.data.reach > 2 + log1p(events):
                best = self.scan_kappa(best)
        # Late entry undoes concavity, and a few failures may be fitted far better by a tiny spread.
        for _ in range(3 if late and few else 0):
            self.sd *= 0.2
            best = self.challenge(0, best)
        if (sparse or (late and few)) and self.guess_from_failures():
            best = self.challenge(0, best)
        # Above alpha = 2 log-time has two modes, and a plane can put each failure in either.
        if sparse and model.data.covariates <= 30:
            self.likelihood.to_working(self.x, self.scratch)
            if best > BOUNDARY or events <= model.size + 2 or self.scratch[1] > 0:
                best = self.scatter_slopes(best)
        return best

    cdef Status maximise(self) noexcept nogil:
        cdef Status best = self.degeneracy()
        if best == OK:
            best = self.guess()
        if best != OK:
            return best
        best = self.climb(0, self.other)
        self.keep(best, self.other)
        best = self.look_for_rivals(best)
        if best == NO_MAXIMUM:
            self.likelihood.cause = RUNAWAY
        return best

    cdef Status fit(self, const Source* source) noexcept nogil:
        cdef Status status = self.likelihood.load(source)
        self.evaluations = 0
        return self.maximise() if status == OK else status

    cdef Status resume(self, const Source* source, const double* row) noexcept nogil:
        # Returns to the maximum in a row of output, which must have come from this sample.
        cdef Status status = <Status><int>row[<int>STATUS]
        cdef double loglik = row[<int>LOGLIK]
        if status > BOUNDARY:
            return status
        if self.likelihood.load(source) == OK:
            copy(self.likelihood.size, row + FIELDS + 2 * self.likelihood.model.size, self.other)
            status = self.newton.maximise(self.likelihood, self.other)
            if status <= BOUNDARY and fabs(
                self.likelihood.on_time_scale(self.newton.value) - loglik
            ) < 1e-8 * (self.likelihood.magnitude + fabs(loglik)):
                self.keep(status, self.other)
                return status
        return self.likelihood.refuse(INVALID, CHANGED, 0)

    cdef void report(self, Status status, double* row) noexcept nogil:
        cdef const Model* model = &self.likelihood.model
        cdef Py_ssize_t d = model.size, n = self.likelihood.size, i, j, k
        cdef double* parameters = row + FIELDS
        cdef double* errors = parameters + d
        cdef double* covariance = errors + 2 * d
        cdef double* w = self.other
        cdef double* slope = self.slopes
        cdef double* line = self.scratch
        cdef double* jacobian = self.gram
        row[<int>STATUS] = <int>status
        row[<int>CAUSE] = <int>self.likelihood.cause
        row[<int>WHERE] = self.likelihood.where
        row[<int>EVALUATIONS] = self.evaluations
        row[<int>SUPREMUM] = NAN
        row[<int>UNITS] = self.likelihood.grouper.units if status != INVALID else NAN
        row[<int>LOGLIK] = self.likelihood.on_time_scale(self.value) if status <= BOUNDARY else NAN
        set_all(d * (3 + d), NAN, parameters)
        if status > BOUNDARY:
            if self.likelihood.cause == RUNAWAY:
                row[<int>SUPREMUM] = self.likelihood.on_time_scale(self.value)
                set_all(d, 0, errors + d)
                for k in range(n):
                    errors[d + self.likelihood.free_at[k]] = self.x[k]
            return
        copy(n, self.x, errors + d)
        self.likelihood.to_working(self.x, w)
        for i in range(d):
            parameters[i] = self.likelihood.to_user(i, w, line)
            slope[i] = 1
            if model.family.user:
                slope[i] = link_slope(range_of(model, i), parameters[i])
                parameters[i] = from_link(range_of(model, i), parameters[i])
            elif parameter_link(model, i) == LOG_LINK:
                parameters[i] = slope[i] = exp(parameters[i])
            set_all(n, 0, jacobian + i * n)
            for j in range(d if is_free(model, i) else 0):
                for k in range(n):
                    jacobian[i * n + k] += line[j] * self.likelihood.chart.matrix[j * n + k]
        sandwich(d, n, jacobian, self.covariance, line, covariance)
        for i in range(d):
            errors[i] = fabs(slope[i]) * sqrt(covariance[i * d + i])
            for j in range(d):
                covariance[i * d + j] *= slope[i] * slope[j]
        if status == BOUNDARY:
            errors[2] = NAN
            for j in range(d):
                covariance[2 * d + j] = covariance[j * d + 2] = NAN
