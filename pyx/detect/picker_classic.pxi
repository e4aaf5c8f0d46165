# The classic trigger on the unfiltered samples: sliding averages, trigger, confirmation, end and onset.


cdef void start_classic(run_t *run) noexcept nogil:
    """Plain means over the first seconds start the recursions."""
    cdef classic_state *state = &run.classic
    cdef int64_t i, n = run.design.classic.start_samples
    for i in range(n):
        state.offset += sample_at(&run.samples, i)
    state.offset /= n
    for i in range(n):
        state.long_amplitude += fabs(sample_at(&run.samples, i) - state.offset) / n
    for i in range(1, n):
        state.long_difference += fabs(sample_at(&run.samples, i) - sample_at(&run.samples, i - 1)) / (n - 1)
    state.short_amplitude, state.short_difference = state.long_amplitude, state.long_difference
    state.stage, run.scanned = QUIET, n


cdef int64_t walk_back(const run_t *run, int64_t trigger) noexcept nogil:
    """The sample after the last zero crossing that quiet samples precede; the trigger if there is none."""
    cdef const classic_design *design = &run.design.classic
    cdef double offset = run.classic.offset, limit = design.onset_factor * run.classic.long_amplitude
    cdef int64_t at, quiet
    for at in range(trigger, max(trigger - design.walk_samples, run.first + design.onset_samples), -1):
        if (sample_at(&run.samples, at) > offset) != (sample_at(&run.samples, at - 1) > offset):
            quiet = 0
            while (
                quiet < design.onset_samples
                and fabs(sample_at(&run.samples, at - 1 - quiet) - offset) <= limit
            ):
                quiet += 1
            if quiet == design.onset_samples:
                return at
    return trigger


cdef inline bint has_ended(const end_rule *rule, bint is_loud, int64_t *waited, int64_t *loud) noexcept nogil:
    """Count one sample; true at the end of a window that had too few loud ones."""
    cdef bint ended = False
    waited[0] += 1
    loud[0] += is_loud
    if waited[0] == rule.window_samples:
        ended = loud[0] < rule.least_count
        waited[0] = loud[0] = 0
    return ended


cdef int scan_classic(sensor_t *sensor, int track, run_t *run) except -1 nogil:
    cdef const classic_design *design = &run.design.classic
    cdef classic_state *state = &run.classic
    cdef double x, previous, amplitude, difference
    cdef int64_t at
    if state.stage == STARTING:
        if run.end < design.start_samples:
            return 0
        start_classic(run)
    previous = sample_at(&run.samples, run.scanned - 1)
    for at in range(run.scanned, run.end):
        x = sample_at(&run.samples, at)
        state.offset += (x - state.offset) / design.long_samples
        amplitude, difference, previous = fabs(x - state.offset), fabs(x - previous), x
        state.long_amplitude += (amplitude - state.long_amplitude) / design.long_samples
        state.short_amplitude += (amplitude - state.short_amplitude) / design.short_samples
        state.long_difference += (difference - state.long_difference) / design.long_samples
        state.short_difference += (difference - state.short_difference) / design.short_samples
        if state.stage == QUIET:
            if (
                state.short_amplitude > design.amplitude_factor * state.long_amplitude
                or state.short_difference > design.difference_factor * state.long_difference
            ):
                state.amplitude_at_trigger = state.long_amplitude
                state.difference_at_trigger = state.long_difference
                state.stage, state.onset, state.waited = CONFIRMING, walk_back(run, at), 0
        elif state.stage == CONFIRMING:
            state.waited += 1
            if (
                state.long_amplitude > state.amplitude_at_trigger
                or state.long_difference > state.difference_at_trigger
            ):
                add_trigger(sensor, track, run, state.onset)
                state.stage, state.waited, state.loud = SIGNAL, 0, 0
            elif state.waited >= design.confirm_samples:
                state.stage = QUIET  # it was interference
        elif has_ended(
            &run.design.end,
            state.short_amplitude >= run.design.end.factor * state.amplitude_at_trigger,
            &state.waited,
            &state.loud,
        ):
            state.stage = QUIET
    run.scanned = run.end
    return 0
