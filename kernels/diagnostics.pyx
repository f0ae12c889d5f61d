"""Rank-normalised split R-hat and effective sample sizes (Vehtari and others 2021)."""

cimport cython
from libc.math cimport fabs, log10, sqrt

from fastlife.kernels.constants cimport INF, NAN
from fastlife.kernels.isa cimport vector
from fastlife.kernels.records cimport LANES, NORMAL_FROM_UNIFORM, padded

cdef enum:
    # Lags are summed directly, which is fastest while they are few. A chain that is still
    # correlated this far out is scored as one draw for each half.
    LONGEST_LAG = 8192


@cython.final
cdef class Diagnostics(Arena):
    def __cinit__(self, Py_ssize_t chains, Py_ssize_t draws, Watch watch not None):
        cdef Py_ssize_t half = draws // 2, total = 2 * chains * half, chain, i
        cdef Py_ssize_t stride = padded(half) + 2 * LANES
        self.watch = watch
        self.chains, self.draws, self.half, self.total = chains, draws, half, total
        self.place = <int32_t*>self.reserve(chains * draws // 2 + 1)
        self.series = Series(2 * chains, half, stride, self.reserve(2 * chains * stride))
        self.folded = self.reserve(total)
        self.folded_places = <int32_t*>self.reserve(total // 2 + 1)
        self.kept = self.reserve(total + 1)
        self.kept_places = <int32_t*>self.reserve(total // 2 + 2)
        self.run_starts = <int32_t*>self.reserve(total // 2 + 1)
        self.scores = self.reserve(2 * total)
        for chain in range(chains):
            self.place[chain * draws + half] = -1
            for i in range(half):
                self.place[chain * draws + i] = <int32_t>(2 * chain * stride + i)
                self.place[(chain + 1) * draws - half + i] = <int32_t>((2 * chain + 1) * stride + i)
        for i in range(total):
            self.scores[i] = (0.5 * i + 0.625) / (total + 0.25)
        vector.apply(NORMAL_FROM_UNIFORM, total, self.scores, self.scores)
        for i in range(total - 1):
            self.scores[2 * total - 2 - i] = -self.scores[i]

    cdef double centre(self) noexcept nogil:
        # Centres each half-chain, and returns R-hat.
        cdef double products[2]
        cdef double between = vector.centre_series(&self.series)
        vector.lag_products(&self.series, 0, products)
        self.pooled, self.next_product = products[0] / self.total, products[1]
        self.within = self.pooled * self.half / (self.half - 1)
        self.pooled += between / (2 * self.chains - 1)
        return sqrt(self.pooled / self.within)

    cdef double effective_size(self) noexcept nogil:
        # Geyer's initial monotone sequence, after `centre`.
        cdef double products[2]
        cdef double even = 1, pair, least = INF, time = -1
        cdef Py_ssize_t lag = 1
        if not self.pooled > 0:
            return self.total if self.pooled == 0 else NAN
        pair = 2 - (self.within - self.next_product / self.total) / self.pooled
        while lag < self.half - 3 and pair > 0:
            if lag > LONGEST_LAG or self.watch.spend(self.total / 16.0):
                return 2 * self.chains
            least = min(least, pair)
            time += 2 * least
            vector.lag_products(&self.series, lag + 1, products)
            even = 1 - (self.within - products[0] / self.total) / self.pooled
            pair = even + 1 - (self.within - products[1] / self.total) / self.pooled
            lag += 2
        if even > 0 or pair >= 0:
            time += even
        return self.total / max(time, 1 / log10(self.total))

    cdef void score(self, const double* sorted, const int32_t* places) noexcept nogil:
        # Tied values share their mean rank. Two passes find each run's ends without branching.
        cdef int32_t* first = self.run_starts
        cdef const double* scores = self.scores
        cdef double* series = self.series.values
        cdef Py_ssize_t n = self.total, edge = 0, i
        first[0] = first[n] = 0
        for i in range(1, n):
            edge = max(edge, i & -<Py_ssize_t>(sorted[i] > sorted[i - 1]))
            first[i] = <int32_t>edge
        edge = n - 1
        for i in range(n - 1, -1, -1):
            edge += (i - edge) & -<Py_ssize_t>(first[i + 1] > i)
            series[places[i]] = scores[first[i] + edge]

    cdef double ess_of(self, const double* values, const double* cut) noexcept nogil:
        # Of the values, or with a cut of their being at or below it.
        vector.split_chains(&self.series, values, self.draws, cut)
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
        cdef const int32_t* place = self.place
        cdef Py_ssize_t n = 0, i
        cdef double folded, bulk
        for i in range(self.chains * self.draws):
            kept[n], places[n] = sorted[i], place[order[i]]
            n += place[order[i]] >= 0
        self.fold()
        self.score(self.folded, self.folded_places)
        folded = self.centre()
        self.score(kept, places)
        bulk = self.centre()
        bulk_ess[0] = self.effective_size()
        return folded if folded > bulk else bulk
