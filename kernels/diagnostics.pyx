"""Rank-normalised split R-hat and effective sample sizes (Vehtari and others 2021)."""

cimport cython
from libc.math cimport fabs, log10, sqrt
from libc.string cimport memcpy

from fastlife.kernels.constants cimport INF, NAN
from fastlife.kernels.isa cimport vector
from fastlife.kernels.linalg cimport copy, set_all
from fastlife.kernels.records cimport NORMAL_FROM_UNIFORM

cdef enum:
    # Lags are summed directly, which is fastest while they are few. A chain that is still
    # correlated this far out is scored as one draw for each half.
    LONGEST_LAG = 8192


@cython.final
cdef class Diagnostics(Arena):
    def __cinit__(self, Py_ssize_t chains, Py_ssize_t draws, Watch watch not None):
        cdef Py_ssize_t half = draws // 2, total = 2 * chains * half, chain, i
        self.watch = watch
        self.chains, self.draws, self.half, self.total = chains, draws, half, total
        self.place = <int32_t*>self.reserve(chains * draws // 2 + 1)
        self.series = self.reserve(total + 1)
        self.ones = self.reserve(half)
        self.folded = self.reserve(total)
        self.folded_places = <int32_t*>self.reserve(total // 2 + 1)
        self.kept = self.reserve(total + 1)
        self.kept_places = <int32_t*>self.reserve(total // 2 + 2)
        self.run_starts = <int32_t*>self.reserve(total // 2 + 1)
        self.scores = self.reserve(2 * total)
        set_all(half, 1, self.ones)
        for chain in range(chains):
            self.place[chain * draws + half] = <int32_t>total
            for i in range(half):
                self.place[chain * draws + i] = <int32_t>(2 * chain * half + i)
                self.place[(chain + 1) * draws - half + i] = <int32_t>((2 * chain + 1) * half + i)
        for i in range(total):
            self.scores[i] = (0.5 * i + 0.625) / (total + 0.25)
        vector.apply(NORMAL_FROM_UNIFORM, total, self.scores, self.scores)
        for i in range(total - 1):
            self.scores[2 * total - 2 - i] = -self.scores[i]

    cdef double covariance(self, Py_ssize_t lag) noexcept nogil:
        cdef const double* series = self.series
        cdef double total = 0
        cdef Py_ssize_t _part
        for _part in range(2 * self.chains):
            total += vector.dot(self.half - lag, series, series + lag)
            series += self.half
        return total / self.total

    cdef double centre(self) noexcept nogil:
        # Centres each half-chain, and returns R-hat.
        cdef double* series = self.series
        cdef double grand = 0, between = 0, mean, change
        cdef Py_ssize_t part, i
        for part in range(2 * self.chains):
            mean = vector.dot(self.half, series, self.ones) / self.half
            for i in range(self.half):
                series[i] -= mean
            change = mean - grand
            grand += change / (part + 1)
            between += change * (mean - grand)
            series += self.half
        self.pooled = self.covariance(0)
        self.within = self.pooled * self.half / (self.half - 1)
        self.pooled += between / (2 * self.chains - 1)
        return sqrt(self.pooled / self.within)

    cdef double effective_size(self) noexcept nogil:
        # Geyer's initial monotone sequence, after `centre`.
        cdef double even = 1, pair, least = INF, time = -1
        cdef Py_ssize_t lag = 1
        if not self.pooled > 0:
            return self.total if self.pooled == 0 else NAN
        pair = 2 - (self.within - self.covariance(1)) / self.pooled
        while lag < self.half - 3 and pair > 0:
            if lag > LONGEST_LAG or self.watch.spend(self.total / 16.0):
                return 2 * self.chains
            least = min(least, pair)
            time += 2 * least
            even = 1 - (self.within - self.covariance(lag + 1)) / self.pooled
            pair = even + 1 - (self.within - self.covariance(lag + 2)) / self.pooled
            lag += 2
        if even > 0 or pair >= 0:
            time += even
        return self.total / max(time, 1 / log10(self.total))

    cdef void score(self, const double* sorted, const int32_t* places) noexcept nogil:
        # Tied values share their mean rank. Two passes find each run's ends without branching.
        cdef int32_t* first = self.run_starts
        cdef const double* scores = self.scores
        cdef double* series = self.series
        cdef Py_ssize_t n = self.total, i
        cdef int32_t edge = 0
        first[0] = 0
        for i in range(1, n):
            edge = max(edge, <int32_t>i & -<int32_t>(sorted[i] > sorted[i - 1]))
            first[i] = edge
        edge = <int32_t>(n - 1)
        self.series[places[edge]] = self.scores[first[edge] + edge]
        for i in range(n - 2, -1, -1):
            edge = <int32_t>i if first[i + 1] > i else edge
            series[places[i]] = scores[first[i] + edge]

    cdef double ess_of(self, const double* values) noexcept nogil:
        cdef Py_ssize_t chain
        for chain in range(self.chains):
            copy(self.half, values, self.series + 2 * chain * self.half)
            values += self.draws
            copy(self.half, values - self.half, self.series + (2 * chain + 1) * self.half)
        self.centre()
        return self.effective_size()

    cdef double ess_below(self, const double* values, double cut) noexcept nogil:
        cdef const double* source
        cdef double* series = self.series
        cdef Py_ssize_t part, i
        for part in range(2 * self.chains):
            source = values + part // 2 * self.draws + part % 2 * (self.draws - self.half)
            for i in range(self.half):
                series[i] = 1.0 if source[i] <= cut else 0.0
            series += self.half
        self.centre()
        return self.effective_size()

    cdef void fold(self) noexcept nogil:
        # Distances from the median come out sorted by merging the values below it with those
        # above. Two merges, outwards and inwards, wait on their loads side by side.
        cdef const double* kept = self.kept
        cdef const int32_t* places = self.kept_places
        cdef double* folded = self.folded
        cdef int32_t* folded_places = self.folded_places
        cdef Py_ssize_t n = self.total, low = n // 2 - 1, high = n // 2, least = 0, most = n - 1
        cdef Py_ssize_t i, taken, lower
        cdef double median = 0.5 * (kept[low] + kept[high])
        for i in range(n // 2):
            lower = median - kept[low] <= kept[high] - median
            taken = high ^ ((high ^ low) & -lower)
            folded[i], folded_places[i] = fabs(kept[taken] - median), places[taken]
            low, high = low - lower, high + 1 - lower
            lower = median - kept[least] > kept[most] - median
            taken = most ^ ((most ^ least) & -lower)
            folded[n - 1 - i], folded_places[n - 1 - i] = fabs(kept[taken] - median), places[taken]
            least, most = least + lower, most - 1 + lower

    cdef double rank_normalised(self, Sorter sorter, double* bulk_ess) noexcept nogil:
        # R-hat and the bulk ESS of the values that the sorter has just sorted.
        cdef double* kept = self.kept
        cdef int32_t* places = self.kept_places
        cdef const double* sorted = sorter.sorted
        cdef const int32_t* order = sorter.order
        cdef Py_ssize_t n = 0, total = self.total, i
        cdef double folded, bulk
        if self.draws % 2:
            for i in range(self.chains * self.draws):
                kept[n], places[n] = sorted[i], self.place[order[i]]
                n += places[n] < total
        else:
            memcpy(kept, sorted, total * sizeof(double))
            memcpy(places, order, total * sizeof(int32_t))
        self.fold()
        self.score(self.folded, self.folded_places)
        folded = self.centre()
        self.score(kept, places)
        bulk = self.centre()
        bulk_ess[0] = self.effective_size()
        return folded if folded > bulk else bulk
