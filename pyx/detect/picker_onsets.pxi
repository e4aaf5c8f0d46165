# From triggers, or from a predicted time, to scored onsets.

cdef enum:
    WIDEST_LAYER = 256
    MOST_LAYERS = 4

ctypedef struct onset_t:
    int64_t time_ns, due_ns, found_ns
    int track
    double quality, p_chance, uncertainty_s, snr  # p_chance is negative where the motion cannot tell
    bint is_p, is_brief
    verdict_t verdict
    readings_t readings
    float features[FEATURES]

cdef double RETRIGGER_S = 0.2  # triggers this soon after an examined one would find the same onset
cdef double CLEAR_SNR = 3.0  # an onset this clear hides nothing behind it: the next search starts after it


cdef class Onset:
    """A possible onset on one sensor."""

    cdef readonly str channel
    cdef readonly int64_t time_ns, due_ns, found_ns
    cdef readonly double quality, uncertainty_s, snr
    cdef readonly bint is_p, is_brief
    cdef readonly object p_chance, reason, polarity, features
    cdef readonly tuple readings


cdef double rounded(double value) noexcept nogil:
    """To five digits, which is all that is known of it and keeps the output short."""
    cdef double scale = 1
    if value >= 1e4:
        return nearest(value)
    while value * scale < 1e4 and scale < 1e22:  # powers of ten are exact so far
        scale *= 10
    return nearest(value * scale) / scale if scale < 1e22 else value


cdef tuple reading_values(const readings_t *r):
    """In the order of `seiscore.event.Readings`."""
    return (
        rounded(r.first_half_period_s) or None,
        rounded(r.first_amplitude) or None,
        rounded(r.mean_period_s) or None,
        rounded(r.max_amplitude) or None,
        rounded(r.max_period_s) or None,
        rounded(r.duration_s) or None,
        rounded(r.coda_frequency_hz) or None,
    )


cdef class Examiner:
    """Times, screens and scores onsets. With `explain` it also returns rejected ones, and their features."""

    cdef sc_level level
    cdef float[::1] weights
    cdef float *layers[MOST_LAYERS]
    cdef int widths[MOST_LAYERS + 1]
    cdef int depth
    cdef public double least_quality
    cdef public bint explain
    cdef window_t window
    cdef float *memory
    cdef int64_t memory_rows
    cdef onset_t *found
    cdef int found_count, found_capacity

    def __cinit__(self, layers, double least_quality):
        self.window.level = self.level = sc_choose_level()
        self.least_quality = least_quality
        self.depth, self.widths[0] = len(layers), FEATURES
        if not 0 < self.depth <= MOST_LAYERS:
            raise ValueError(f"the scorer has 1 to {MOST_LAYERS} layers")
        self.weights = np.zeros(sum([layer.size for layer in layers]) + SC_LANES, np.float32)
        cdef float *place = aligned(&self.weights[0])
        cdef const float[:, ::1] layer_view
        for k in range(self.depth):
            layer_view = np.ascontiguousarray(layers[k], np.float32)
            rows, width = layer_view.shape[0], layer_view.shape[1]
            if rows != self.widths[k] + 1 or width % SC_LANES or not 0 < width <= WIDEST_LAYER:
                raise ValueError(f"layer {k} of the scorer does not fit the one before")
            memcpy(place, &layer_view[0, 0], rows * width * sizeof(float))
            self.layers[k], self.widths[k + 1] = place, width
            place += layer_view.shape[0] * layer_view.shape[1]

    def __dealloc__(self):
        free(self.memory)
        free(self.found)

    def examine(self, Sensor sensor not None, int64_t until_ns):
        """The onsets at the triggers whose data is all there, and whether more triggers wait."""
        with nogil:
            self.examine_triggers(&sensor.c, recorded_until(&sensor.c, until_ns), until_ns == INT64_MAX)
        return self.take_onsets(sensor), sensor.c.trigger_count > 0

    def seek(self, Sensor sensor not None, bint wants_p, int64_t start_ns, int64_t end_ns):
        """The few most likely onsets between two times, on the vertical for P and the horizontals for S."""
        with nogil:
            self.seek_onsets(&sensor.c, wants_p, start_ns, end_ns)
        return self.take_onsets(sensor)

    def read(self, Sensor sensor not None, int track, int64_t onset_ns, int64_t until_ns):
        """All readings of an onset, or None if its samples are not kept."""
        cdef run_t *run = run_at(sensor.track(track), onset_ns)
        cdef readings_t readings
        if run == NULL:
            return None
        cdef int64_t onset = index_of(run, onset_ns)
        with nogil:
            self.reserve(samples_in(run.design, CONTEXT_S + OPENING_S))
            read_opening(self.level, run, onset, CONTEXT_S, self.window.scratch, &readings)
            read_to_end(self.level, run, onset, min(index_of(run, until_ns), run.end), &readings)
        return reading_values(&readings)

    def level_before(self, Sensor sensor not None, int track, int64_t time_ns):
        """The largest amplitude in the opening stretch's length before a time, or None."""
        cdef run_t *run = run_at(sensor.track(track), time_ns)
        cdef readings_t readings
        if run == NULL:
            return None
        self.reserve(samples_in(run.design, CONTEXT_S + OPENING_S))
        read_opening(self.level, run, index_of(run, time_ns), CONTEXT_S, self.window.scratch, &readings)
        return readings.level_before or None

    cdef list take_onsets(self, Sensor sensor):
        cdef Onset onset
        cdef onset_t *found
        cdef int k, upward
        onsets = []
        for k in range(self.found_count):
            found, onset = &self.found[k], Onset.__new__(Onset)
            onset.channel, onset.reason = sensor.channels[found.track], REASONS[<int>found.verdict]
            onset.time_ns, onset.due_ns, onset.found_ns = found.time_ns, found.due_ns, found.found_ns
            onset.quality, onset.uncertainty_s = found.quality, rounded(found.uncertainty_s)
            onset.snr = rounded(found.snr)
            onset.is_p, onset.is_brief = found.is_p, found.is_brief
            onset.p_chance = rounded(found.p_chance) if found.p_chance >= 0 else None
            onset.readings = reading_values(&found.readings)
            upward = found.readings.polarity * sensor.c.tracks[found.track].upward
            if upward and sensor.c.tracks[found.track].is_vertical:
                onset.polarity = "U" if upward > 0 else "D"
            if self.explain:
                onset.features = (<char *>found.features)[: sizeof(found.features)]
            onsets.append(onset)
        self.found_count = 0
        return onsets

    cdef int reserve(self, int64_t rows) except -1 nogil:
        rows += SC_LANES
        if rows > self.memory_rows:
            free(self.memory)
            self.memory = <float *>malloc(rows * (2 * SC_LANES + 1 + PLACED_TRACKS) * sizeof(float) + 64)
            self.memory_rows = rows if self.memory != NULL else 0
            if self.memory == NULL:
                out_of_memory()
        self.window.energy = aligned(self.memory)
        self.window.scratch = self.window.energy + rows * SC_LANES
        self.window.slopes = self.window.scratch + rows * (SC_LANES + 1)
        return 0

    cdef onset_t *next_onset(self, int track, int64_t time_ns) except NULL nogil:
        """A blank onset, which stays only if `keep` is called on it."""
        cdef onset_t *onset
        if self.found_count == self.found_capacity:
            onset = <onset_t *>realloc(self.found, (2 * self.found_capacity + 8) * sizeof(onset_t))
            if onset == NULL:
                out_of_memory()
            self.found, self.found_capacity = onset, 2 * self.found_capacity + 8
        onset = &self.found[self.found_count]
        memset(onset, 0, sizeof(onset_t))
        onset.track, onset.time_ns, onset.found_ns, onset.p_chance = track, time_ns, time_ns, -1
        return onset

    cdef void keep(self, onset_t *onset, const design_t *design) noexcept nogil:
        cdef double period_s = onset.readings.mean_period_s
        if onset.verdict == ACCEPTED and period_s > 0 and period_s < design.least_period_s:
            onset.verdict = TOO_FAST
        elif onset.verdict == ACCEPTED and period_s > design.most_period_s:
            onset.verdict = TOO_SLOW
        self.found_count += onset.verdict == ACCEPTED or self.explain

    cdef int examine_triggers(self, sensor_t *sensor, int64_t until_ns, bint is_last) except -1 nogil:
        cdef int k, done = 0, before
        cdef const trigger_t *trigger
        cdef const run_t *run
        if not sensor.trigger_count:
            return 0
        qsort(sensor.triggers, sensor.trigger_count, sizeof(trigger_t), by_time)
        while done < sensor.trigger_count and (is_last or sensor.triggers[done].due_ns <= until_ns):
            trigger, before = &sensor.triggers[done], self.found_count
            done += 1
            run = run_at(&sensor.tracks[trigger.track], trigger.time_ns)
            if run == NULL:
                continue
            if run.design.is_classic:
                self.take_classic(sensor, trigger, run)
            elif fabs(trigger.time_ns - sensor.examined_ns) >= nanoseconds_in(run.design, RETRIGGER_S):
                sensor.examined_ns = trigger.time_ns
                self.examine_trigger(sensor, trigger, run.design)
            for k in range(before, self.found_count):
                self.found[k].due_ns = trigger.due_ns
        sensor.trigger_count -= done
        memmove(sensor.triggers, sensor.triggers + done, sensor.trigger_count * sizeof(trigger_t))
        return 0

    cdef int take_classic(
        self, const sensor_t *sensor, const trigger_t *trigger, const run_t *run
    ) except -1 nogil:
        """The classic trigger has confirmed and timed its onset itself; only the readings are left."""
        cdef onset_t *onset = self.next_onset(trigger.track, trigger.time_ns)
        self.reserve(samples_in(run.design, CONTEXT_S + OPENING_S))
        read_opening(
            self.level, run, index_of(run, trigger.time_ns), CONTEXT_S, self.window.scratch, &onset.readings
        )
        onset.is_p = sensor.tracks[trigger.track].is_vertical
        onset.snr = onset.readings.max_amplitude / max(onset.readings.level_before, 1e-30)
        # The method gives neither of these. The first only ranks; the second is about a quarter period.
        onset.quality = onset.snr / (onset.snr + 1)
        onset.uncertainty_s = max(onset.readings.mean_period_s / 4, 2 / run.design.rate_hz)
        self.keep(onset, run.design)
        return 0

    cdef int examine_trigger(
        self, sensor_t *sensor, const trigger_t *trigger, const design_t *design
    ) except -1 nogil:
        cdef window_t *window = &self.window
        cdef int64_t at_ns = trigger.time_ns, start, first, last, row, previous
        cdef float weight[SC_LANES]
        cdef double gain
        cdef onset_t *onset
        if not choose_components(
            window,
            sensor,
            at_ns - nanoseconds_in(design, SEARCH_BACK_S + CONTEXT_S),
            at_ns - nanoseconds_in(design, 2),
            at_ns,
            at_ns + nanoseconds_in(design, SEARCH_AHEAD_S + OPENING_S),
        ):
            onset = self.next_onset(trigger.track, at_ns)
            onset.verdict = CUT_SHORT
            self.keep(onset, design)
            return 0
        design, row = window.design, row_of(window, at_ns)
        start = max(row - samples_in(design, SEARCH_BACK_S + 0.6), 0)
        first = max(row - samples_in(design, SEARCH_BACK_S), samples_in(design, LEAST_CONTEXT_S))
        last = row + samples_in(design, SEARCH_AHEAD_S)
        previous = row_of(window, max(sensor.onset_ns, window.start_ns))
        if start < previous < row - samples_in(design, 0.3):
            start = previous + samples_in(design, 0.06)
            first = max(first, previous + samples_in(design, 0.2))
        if first >= last or last >= window.count:
            return 0
        self.reserve(window.count)
        filter_window(window)
        lane_weights(window, 1, 1, weight)
        set_faint(window, row)
        row = best_split(
            window, weight, start, first, last, min(last + samples_in(design, 0.2), window.count), &gain
        )
        onset = self.score(first_rise(window, start, first, row), gain, -1)
        if onset.snr >= CLEAR_SNR:
            sensor.onset_ns = onset.found_ns
        return 0

    cdef int seek_onsets(
        self, sensor_t *sensor, bint wants_p, int64_t start_ns, int64_t end_ns
    ) except -1 nogil:
        cdef window_t *window = &self.window
        cdef const design_t *design
        cdef int64_t middle_ns = start_ns + (end_ns - start_ns) // 2, first, last, row, reach
        cdef int64_t rows[MOST_SOUGHT]
        cdef float weight[SC_LANES]
        cdef double gain
        cdef int k
        # The first call only finds the rate, and with it the lengths of the margins.
        if not choose_components(window, sensor, middle_ns, middle_ns, middle_ns, middle_ns + 250000000):
            return 0
        design = window.design
        end_ns = min(end_ns, sought_until(window) - nanoseconds_in(design, OPENING_S))
        if not choose_components(
            window,
            sensor,
            start_ns - nanoseconds_in(design, CONTEXT_S),
            start_ns - nanoseconds_in(design, 1),
            middle_ns,
            end_ns + nanoseconds_in(design, OPENING_S),
        ):
            return 0
        design = window.design
        first = max(row_of(window, start_ns), samples_in(design, 2 * LEAST_CONTEXT_S))
        last = min(row_of(window, end_ns) + 1, window.count - samples_in(design, OPENING_S) + 1)
        if first >= last:
            return 0
        self.reserve(window.count)
        filter_window(window)
        if window.runs[0] == NULL or window.runs[1] == NULL:
            lane_weights(window, 1, 1, weight)
        else:
            lane_weights(window, 1 if wants_p else 0, 0.3 if wants_p else 1, weight)
        reach = samples_in(design, 0.25)
        for k in range(strongest_rises(window, weight, first, last, rows)):
            set_faint(window, rows[k])
            row = best_split(
                window,
                weight,
                max(rows[k] - samples_in(design, 0.8), 0),
                max(rows[k] - reach, first),
                min(rows[k] + reach, last),
                rows[k] + samples_in(design, 0.45),
                &gain,
            )
            if wants_p:
                row = first_rise(window, max(rows[k] - samples_in(design, 1.2), 0), first, row)
            self.score(row, gain, wants_p)
        return 0

    cdef onset_t *score(self, int64_t row, double gain, int wants_p) except NULL nogil:
        """Judge the onset at a row of the window. `wants_p` is negative after a trigger."""
        cdef window_t *window = &self.window
        cdef const design_t *design = window.design
        cdef shape_t shape
        cdef float values[2][WIDEST_LAYER]
        cdef const float *out = shape.features
        cdef float floor
        cdef int k, slot
        describe(window, row, gain, wants_p >= 0, &shape)
        for k in range(self.depth):
            floor = 0 if k < self.depth - 1 else -20
            sc_dense_layer(
                self.level, self.layers[k], out, self.widths[k], self.widths[k + 1], floor, values[k & 1]
            )
            out = values[k & 1]
        # The outputs: log odds of an onset and of its being P; its shift and log error, in tenths of 1 s.
        cdef bint is_p = out[1] > 0 if wants_p < 0 else wants_p
        slot = 0 if window.runs[0] != NULL and (is_p or window.runs[1] == NULL) else shape.louder_horizontal
        cdef const run_t *run = window.runs[slot]
        cdef onset_t *onset = self.next_onset(window.tracks[slot], time_of(run, window.firsts[slot] + row))
        cdef double shift_s = min(max(0.1 * out[2], -MOST_SHIFT_S), MOST_SHIFT_S)
        onset.time_ns += nearest(shift_s * design.time_scale * 1e3) * 1000000
        onset.quality, onset.is_p, onset.snr = 1 / (1 + exp(-out[0])), is_p, shape.snr
        onset.p_chance = 1 / (1 + exp(-out[1]))
        onset.uncertainty_s = max(0.1 * exp(min(out[3], 3)) * design.time_scale, 1 / design.rate_hz)
        onset.verdict = shape.verdict
        onset.is_brief = is_brief(shape.features)
        if onset.verdict == ACCEPTED and onset.quality < self.least_quality:
            onset.verdict = UNLIKELY
        if onset.verdict == ACCEPTED:
            row = min(index_of(run, onset.time_ns), run.end - 1)
            read_opening(self.level, run, row, SETTLING_S + 0.4, window.scratch, &onset.readings)
        if self.explain:
            memcpy(onset.features, shape.features, sizeof(shape.features))
        self.keep(onset, design)
        return onset
