# Weighing a trial earthquake against chance.
#
# The score is the logarithm of the odds that the picks are one earthquake's rather than each station's
# usual run of picks. Every station takes part: a pick on time counts for it by how rare picks are there,
# and a running station that should have heard it and did not counts against it.

cdef enum:
    SIZES = 9  # trial sizes, each heard 1.8 times as far as the one before

cdef double EVENTS_PER_S = 1e-3      # assumed before any data is seen
cdef double SIZE_COST = 0.4          # each size is this much rarer, in the logarithm, than the one before
cdef double MOST_HEARD = 0.94        # even a strong earthquake is missed by a station now and then
cdef double P_PICKED = 0.68          # at a station that hears the earthquake
cdef double[3] S_PICKED = [0.0, 0.2, 0.6]  # at a station that is off, has a vertical only, has horizontals
cdef double PICKED_LOG_SNR = 0.5     # the signal-to-noise ratio at which half the stations pick
cdef double LOG_SNR_PER_LOG_KM = 1.4 # spreading and attenuation of body waves
cdef double LOG_SNR_SCATTER = 0.5    # of site, noise and radiation pattern together
cdef double SURE_OF_NEST = 15        # with this score from a nest, the rest of the volume is not searched
cdef double FAR_OFF = 900            # squared standard errors: no pick is worth weighing beyond this
cdef double HOPELESS = -4            # a cell that scores less holds no trial worth a second look


@cython.final
cdef class Judge(Hearing):
    """Finds and scores trial earthquakes among onsets. Not for use from two threads at once."""

    cdef Datum *data
    cdef int *sources  # the reading behind each datum
    cdef int member_count
    cdef double heard
    cdef Nests nests

    def __init__(self, Medium medium, neighbours):
        Hearing.__init__(self, medium, neighbours)
        self.nests = Nests()
        self.data = <Datum *>allocate(2 * medium.count * sizeof(Datum))
        self.sources = <int *>allocate(2 * medium.count * sizeof(int))

    def __dealloc__(self):
        free(self.data)
        free(self.sources)

    cdef void assign(self, Fit *fit, bint uncertain) noexcept nogil:
        """Give each station its likeliest P and S. An uncertain fit widens the windows by its own errors."""
        cdef Listener *listener
        cdef const Reading *reading
        cdef Path path
        cdef double row[UNKNOWNS]
        cdef double due[2]
        cdef double variance, total, ratio, late, odds
        cdef int i, phase, at
        for i in range(self.medium.count):
            listener = &self.listeners[i]
            listener.chosen, listener.ratio = [-1, -1], [0, 0]
            if not listener.state and listener.first < 0:
                continue
            self.medium.follow(i, &fit.point, -1, &path)
            listener.length = path.length
            for phase in range(2):
                due[phase] = self.medium.arrival(i, &fit.point, &path, phase)
                listener.picked[phase] = S_PICKED[max(listener.state, 1)] if phase else P_PICKED
                variance = self.medium.own_variance(path.wave[phase].time)
                late = path.wave[phase + 2].time - path.wave[phase].time
                if uncertain and listener.first >= 0:
                    self.medium.gradient(&path, phase, row)
                    variance += forward(fit.normal, row)
                at = listener.first
                while at >= 0:
                    reading = &self.readings[at]
                    total, odds = variance + reading.variance, reading.odds[phase]
                    if (
                        max(due[phase] - reading.time, reading.time - due[phase] - late, 0) ** 2 > FAR_OFF
                        * total
                    ):
                        at = reading.following
                        continue
                    ratio = student(reading.time - due[phase], total)
                    if late * late > total:
                        ratio = max(
                            ratio, CRUSTAL_SHARE[phase] * student(reading.time - due[phase] - late, total)
                        )
                    if phase and listener.ratio[0] > 1:
                        # Some S follows every P, whichever earthquake it is of: only its timing is evidence.
                        odds *= min(1, reading.rate * 5 * (due[1] - due[0] + 20 * self.medium.least_error))
                    ratio *= odds / sqrt(total)
                    if (
                        ratio > listener.ratio[phase]
                        and not (phase and at == listener.chosen[0] and ratio < listener.ratio[0])
                    ):
                        listener.ratio[phase], listener.chosen[phase] = ratio, at
                    at = reading.following
                if (
                    listener.ratio[phase] < 1
                    and (not listener.state or due[phase] + 2 * sqrt(variance) > self.horizon)
                ):
                    listener.picked[phase], listener.chosen[phase] = 0, -1
            if listener.chosen[0] == listener.chosen[1]:
                listener.chosen[0], listener.ratio[0] = -1, 0

    cdef inline double chances(self, const Listener *listener, double heard_km, double *deaf) noexcept nogil:
        """The likelihood of a station's picks if it hears the earthquake, and in `deaf` if it does not."""
        cdef double ratio = listener.length / heard_km, excess
        cdef double heard = MOST_HEARD / (1 + 0.5 * ratio * ratio * (1 + ratio))
        cdef int phase
        deaf[0] = 1 - heard
        for phase in range(2):
            heard *= 1 - listener.picked[phase] + listener.picked[phase] * listener.ratio[phase]
        if listener.ratio[0] > 1:
            # Amplitudes fall with distance: a pick far stronger than this size gives here is not of it.
            excess = (
                self.readings[listener.chosen[0]].log_snr - PICKED_LOG_SNR + LOG_SNR_PER_LOG_KM * log10(ratio)
            )
            if excess > 0:
                heard /= (1 + (excess / LOG_SNR_SCATTER) ** 2 / 4) ** 2
        return heard

    cdef double weigh(self) noexcept nogil:
        """The log likelihood over chance, averaged over sizes. Collects the likeliest size's picks."""
        cdef const Listener *listener
        cdef double logs[SIZES]
        cdef double nearest = INFINITY, product, deaf, heard, total = 0, share
        cdef int i, size, phase, best = 0
        for i in range(self.medium.count):
            if self.listeners[i].state or self.listeners[i].first >= 0:
                nearest = min(nearest, self.listeners[i].length)
        nearest = max(nearest, 0.3 * self.spacing)
        for size in range(SIZES):
            logs[size], product = -SIZE_COST * size, 1
            self.heard = 1.8 * self.heard if size else nearest
            for i in range(self.medium.count):
                if self.listeners[i].state or self.listeners[i].first >= 0:
                    heard = self.chances(&self.listeners[i], self.heard, &deaf)
                    product *= heard + deaf
                    if not 1e-100 < product < 1e100:
                        logs[size] += log(product)
                        product = 1
            logs[size] += log(product)
            if logs[size] > logs[best]:
                best = size
        for size in range(SIZES):
            total += (1 - exp(-SIZE_COST)) * exp(logs[size] - logs[best])
        self.heard, self.member_count = nearest * 1.8 ** best, 0
        for i in range(self.medium.count):
            listener = &self.listeners[i]
            if listener.chosen[0] < 0 and listener.chosen[1] < 0:
                continue
            heard = self.chances(listener, self.heard, &deaf)
            for phase in range(2):
                share = listener.picked[phase] * listener.ratio[phase]
                if (
                    listener.chosen[phase] >= 0
                    and heard / (heard + deaf) * share / (share + 1 - listener.picked[phase]) > 0.5
                ):
                    self.enlist(i, phase, listener.chosen[phase])
        return logs[best] + log(total)

    cdef inline void enlist(self, int site, int phase, int at) noexcept nogil:
        cdef Datum *datum = &self.data[self.member_count]
        datum.site, datum.phase, datum.weight = site, phase, 1
        datum.time, datum.sigma = self.readings[at].time, sqrt(self.readings[at].variance)
        self.sources[self.member_count] = at
        self.member_count += 1

    cdef double settle(self, Fit *fit) noexcept nogil:
        """Take picks and fit them in turns, then score. `fit.normal` is a factor, on entry and after."""
        cdef int i, turn
        cdef long long members, before = -1
        cdef double score, squared = INFINITY, slab, density
        for turn in range(4):
            self.assign(fit, True)
            self.weigh()
            if self.member_count < 3:
                return -INFINITY
            members = 0
            for i in range(self.member_count):
                members += (
                    (2 * self.sources[i] + self.data[i].phase + 1) * <long long>(self.sources[i] + 7919)
                )
            if members == before:
                break
            before = members
            set_spreads(self.medium, &fit.point, self.data, self.member_count, 1, True)
            descend(self.medium, fit, self.data, self.member_count, False, False, 0.02)
            if not cholesky(fit.normal):
                return -INFINITY
        self.assign(fit, False)
        score = self.weigh()
        if self.member_count < 3:
            return -INFINITY
        # The odds pay for the freedom used: the fit's own volume over that in which it was looked for.
        for i in range(self.member_count):
            squared = min(squared, self.listeners[self.data[i].site].length ** 2)
        squared = self.spacing ** 2 + max(squared - (fit.point.z - self.medium.ceiling) ** 2, 0)
        slab = 0.1 * (self.medium.usual_depth - self.medium.ceiling)
        density = EVENTS_PER_S * self.spacing / (squared * sqrt(squared)) + self.nests.density(fit)
        density *= (
            (self.medium.depth_mass(fit.point.z + slab) - self.medium.depth_mass(fit.point.z - slab))
            / (2 * slab)
        )
        score += log(2 * M_PI * density)
        for i in range(UNKNOWNS):
            score -= log(fit.normal[i][i])
        return score - 0.5 * (fit.point.stretch[0] ** 2 + fit.point.stretch[1] ** 2)

    cdef Trial verdict(self, Fit *fit, double score, list onsets, Nest nest):
        cdef Trial trial = Trial.__new__(Trial)
        trial.fit, trial.nest, trial.score, trial.heard_km = fit[0], nest, score, self.heard
        trial.members = [
            (onsets[self.readings[self.sources[i]].index], self.data[i].phase)
            for i in range(self.member_count)
        ]
        return trial

    def search(
        self, list onsets, Onset seed not None, const unsigned char[::1] states, double horizon, double least
    ):
        """The best trial that scores at least `least`, starting from `seed` as a P; or None."""
        cdef Fit fit
        cdef Cell *cell
        cdef Path path
        cdef Nest nest
        cdef double score
        cdef int i
        cdef Trial best = None
        if not 0 <= seed.site < self.medium.count:
            raise IndexError("no such station")
        self.load(onsets, states, horizon, seed.site)
        self.zero_time = seed.time
        for nest in self.nests.members:
            with nogil:
                score = -INFINITY
                if rate_at(&nest.place, seed.time) > 0.1 / NEST_MEMORY_S:
                    fit.point = nest.place.point
                    self.medium.follow(seed.site, &fit.point, -1, &path)
                    fit.point.time += seed.time - self.medium.arrival(seed.site, &fit.point, &path, 0)
                    loosen(&fit, nest.place.width, seed.sigma + self.medium.least_error)
                    score = self.settle(&fit)
            if score >= least:
                best, least = self.verdict(&fit, score, onsets, nest), score + 1e-6
        if best is not None and best.score > SURE_OF_NEST:
            return best
        with nogil:
            self.explore(seed.site, self.spacing, HOPELESS)
        for i in range(self.peak_count):
            with nogil:
                cell = &self.peaks[i]
                fit.point = Point(cell.x, cell.y, cell.z, cell.time, [0, 0], NULL)
                loosen(
                    &fit, cell.half
                    / 1.5, sqrt(seed.sigma ** 2 + self.medium.own_variance(seed.time - cell.time))
                )
                score = self.settle(&fit)
            if score >= least:
                best, least = self.verdict(&fit, score, onsets, None), score + 1e-6
        return best

    def reconsider(self, Trial trial not None, list onsets, const unsigned char[::1] states, double horizon):
        """The trial again, with the onsets as they are now; None if too few of them fit."""
        cdef Fit fit = trial.fit
        cdef double score
        self.load(
            onsets, states, horizon, (<Onset>min([member[0] for member in trial.members], key=_time_of)).site
        )
        with nogil:
            score = self.settle(&fit)
        return self.verdict(&fit, score, onsets, trial.nest) if score > -INFINITY else None

    def remember(self, Trial trial not None):
        """Note an accepted earthquake: its place, and how late each of its picks was."""
        self.nests.add(
            self.medium, trial.fit.point, [(onset.site, phase, onset.time) for onset, phase in trial.members]
        )

    def forget_nests(self):
        """Start afresh, as if there had been no earthquake yet."""
        self.nests = Nests()

    def shadow(self, Trial trial not None, list onsets):
        """An accepted earthquake brings more onsets than its first P and S. List the free onsets
        that follow them, each with the rate that the earthquake adds to its chance."""
        cdef Onset onset
        cdef Path path
        cdef double after, extra, error, spread, lag
        cdef int wave
        followers = []
        for onset in onsets:
            if not (onset.free and 0 <= onset.site < self.medium.count):
                continue
            self.medium.follow(onset.site, &trial.fit.point, -1, &path)
            lag, extra = path.wave[3].time - path.wave[0].time, 0
            for wave in range(4):
                error = sqrt(self.medium.own_variance(path.wave[wave].time) + onset.sigma ** 2)
                after = onset.time - self.medium.arrival(onset.site, &trial.fit.point, &path, wave)
                spread = 4 * error + 0.15 * lag
                if after > -4 * error:
                    extra = max(extra, 0.5 / spread / (1 + (max(after, 0) / spread) ** 2))
            extra /= 1 + (path.length / (2 * trial.heard_km)) ** 3
            if extra > 0.1 * onset.rate:
                followers.append((onset, extra))
        return followers

    def expect(self, Trial trial not None, sites):
        """From the nearest site on: path length, site, and for P and for S when it is due, the standard
        error of that, and how much later the wave through the crust comes."""
        cdef Path path
        cdef double row[UNKNOWNS]
        cdef double due[2]
        cdef double error[2]
        cdef int site, phase
        rows = []
        for site in sites:
            if not 0 <= site < self.medium.count:
                raise IndexError("no such station")
            self.medium.follow(site, &trial.fit.point, -1, &path)
            for phase in range(2):
                self.medium.gradient(&path, phase, row)
                due[phase] = self.medium.arrival(site, &trial.fit.point, &path, phase)
                error[phase] = sqrt(
                    self.medium.own_variance(path.wave[phase].time) + forward(trial.fit.normal, row)
                )
            rows.append((
                path.length,
                site,
                (due[0], error[0], path.wave[2].time - path.wave[0].time),
                (due[1], error[1], path.wave[3].time - path.wave[1].time),
            ))
        return sorted(rows)


cdef void loosen(Fit *fit, double error_km, double error_s) noexcept nogil:
    """Give a starting point its errors, in the form of a fit's factor."""
    memset(fit.normal, 0, sizeof(fit.normal))
    fit.normal[0][0] = fit.normal[1][1] = fit.normal[2][2] = 1 / error_km
    fit.normal[3][3], fit.normal[4][4], fit.normal[5][5] = 1 / error_s, 1.5, 1.5


def _time_of(Onset onset):
    return onset.time
