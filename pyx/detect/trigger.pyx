"""The STA/LTA triggers, run over whatever samples are new.

The default is the five-band bank of core/bank.h, whose lanes are kept filled from all channels of one rate.
The classic one works on the unfiltered samples: sliding averages, trigger, confirmation, end and onset.
"""

from libc.math cimport fabs
from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint16_t
from libc.stdlib cimport free, qsort

from ..level cimport sc_choose_level, sc_level
from .c_core cimport SC_BANK_HALVING, SC_BANK_ROWS, SC_BANK_ZEROS, SC_FRAME, SC_LANES
from .c_core cimport sc_bank_level, sc_bank_run
from .design cimport classic_design, has_ended, nearest
from .memory cimport aligned, with_room
from .sensor cimport Design, Sensor, add_trigger, sensor_t, trigger_t
from .traces cimport CONFIRMING, QUIET, SETTLING_SAMPLES, SIGNAL, STARTING, classic_state, run_t
from .traces cimport append_block, sample_at, settle, slopes_of, time_of

cdef enum:
    CHUNK_FRAMES = 32  # 16 lanes of this many frames stay in the first-level cache
    ROW_STRIDE = 272  # a chunk's samples, and a little more so that the rows fall in different cache sets

ctypedef struct job_t:
    sensor_t *sensor
    int trace
    run_t *run


cdef int trigger_at(const job_t *job, int64_t index, int band) except -1 nogil:
    cdef int64_t time_ns = time_of(job.run, index), due_ns = time_ns + job.run.design.wait_ns
    return add_trigger(job.sensor, trigger_t(time_ns, due_ns, job.trace, job.run.design.view_of_band[band]))


cdef inline int64_t unscanned_frames(const run_t *run) noexcept nogil:
    return (run.end - run.scanned) // SC_FRAME if run.end >= SETTLING_SAMPLES + SC_FRAME else 0


cdef int by_design_then_length(const void *a, const void *b) noexcept nogil:
    cdef const run_t *first = (<const job_t *>a).run
    cdef const run_t *second = (<const job_t *>b).run
    if first.design != second.design:
        return 1 if <size_t>first.design > <size_t>second.design else -1
    cdef int64_t longer = unscanned_frames(second) - unscanned_frames(first)
    return (longer > 0) - (longer < 0)


cdef class Trigger:
    """Takes blocks into sensors, and finds the triggers in them."""

    cdef sc_level level
    cdef list unscanned
    cdef job_t *jobs
    cdef int job_capacity
    cdef float state[SC_BANK_ROWS * SC_LANES]
    cdef float rows[SC_LANES * ROW_STRIDE + SC_LANES]
    cdef job_t lanes[SC_LANES]
    cdef const char *ahead[SC_LANES]

    def __cinit__(self):
        self.level = sc_choose_level()
        self.unscanned = []

    def __dealloc__(self):
        free(self.jobs)

    def append(
        self, Sensor sensor not None, int trace, Design design not None,
        int64_t start_ns, samples, int64_t until_ns,
    ):
        """Keep a block's samples. `until_ns` is the time that has been waited for so far."""
        if design not in sensor.designs:
            sensor.designs.append(design)
        cdef int64_t repeated = append_block(sensor.trace(trace), &design.c, start_ns, samples)
        if repeated < len(samples):
            sensor.c.is_late = start_ns + nearest((repeated + 1) * design.c.period_ns) < until_ns
        self.add_to_scan(sensor)

    cpdef add_to_scan(self, Sensor sensor):
        """Have the next scan look at a sensor."""
        if not sensor.is_unscanned:
            sensor.is_unscanned = True
            self.unscanned.append(sensor)

    def scan(self):
        """Run over all new samples. Returns the sensors that had some, and now have triggers waiting."""
        cdef Sensor sensor
        cdef int trace, place, count = 0
        cdef run_t *run
        for sensor in self.unscanned:
            sensor.is_unscanned = False
            for trace in range(sensor.c.count):
                for place in range(sensor.c.traces[trace].count):
                    run = sensor.c.traces[trace].runs[place]
                    if run.end > run.scanned if run.design.is_classic else unscanned_frames(run):
                        self.jobs = <job_t *>with_room(self.jobs, count, &self.job_capacity, sizeof(job_t))
                        self.jobs[count] = job_t(&sensor.c, trace, run)
                        count += 1
        if count:
            with nogil:
                self.scan_jobs(self.jobs, count)
        fed, self.unscanned = self.unscanned, []
        return [sensor for sensor in fed if sensor.c.trigger_count]

    cdef int scan_jobs(self, job_t *jobs, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t first = 0, end
        qsort(jobs, count, sizeof(job_t), by_design_then_length)
        while first < count:
            end = first + 1
            if jobs[first].run.design.is_classic:
                scan_classic(&jobs[first])
            else:
                while end < count and jobs[end].run.design == jobs[first].run.design:
                    end += 1
                self.scan_one_rate(jobs + first, end - first)
            first = end
        return 0

    cdef int scan_one_rate(self, const job_t *jobs, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t taken = 0
        cdef int lane, used = 0
        cdef int64_t frames
        while True:
            while used < SC_LANES and taken < count:
                self.load_lane(used, jobs[taken])
                used, taken = used + 1, taken + 1
            if not used:
                return 0
            frames = INT64_MAX
            for lane in range(used):
                frames = min(frames, unscanned_frames(self.lanes[lane].run))
            while frames:
                self.scan_chunk(used, min(frames, CHUNK_FRAMES))
                frames -= min(frames, CHUNK_FRAMES)
            for lane in range(used - 1, -1, -1):
                if not unscanned_frames(self.lanes[lane].run):
                    self.save_lane(lane)
                    used -= 1
                    if lane < used:
                        self.save_lane(used)
                        self.load_lane(lane, self.lanes[used])

    cdef void load_lane(self, int lane, job_t job) noexcept nogil:
        cdef int row
        self.lanes[lane] = job
        for row in range(SC_BANK_ROWS):
            self.state[row * SC_LANES + lane] = job.run.bank[row]

    cdef void save_lane(self, int lane) noexcept nogil:
        cdef int row
        cdef run_t *run = self.lanes[lane].run
        for row in range(SC_BANK_ROWS):
            run.bank[row] = self.state[row * SC_LANES + lane]

    cdef int scan_chunk(self, int used, int64_t frames) except -1 nogil:
        cdef float *rows = aligned(self.rows)
        cdef uint16_t triggers[CHUNK_FRAMES]
        cdef uint8_t strongest[CHUNK_FRAMES * SC_LANES]
        cdef int64_t index
        cdef int lane, frame, count
        cdef bint is_new
        cdef job_t *job
        cdef float *row
        for lane in range(used):
            job = &self.lanes[lane]
            row = rows + lane * ROW_STRIDE
            is_new = job.run.scanned < SC_FRAME
            count = max(frames * SC_FRAME, SETTLING_SAMPLES if is_new else 0)
            self.ahead[lane] = slopes_of(self.level, job.run, job.run.scanned, count, row)
            if is_new:
                settle(row, SETTLING_SAMPLES)
                self.settle_lane(lane, row[0])
        sc_bank_run(
            sc_bank_level(self.level, used), &self.lanes[0].run.design.bank, self.state, rows, ROW_STRIDE,
            used, frames, triggers, strongest, self.ahead,
        )
        for frame in range(frames):
            if triggers[frame]:
                for lane in range(used):
                    job = &self.lanes[lane]
                    if triggers[frame] >> lane & 1:
                        index = job.run.scanned + (frame + 1) * SC_FRAME - 1
                        trigger_at(job, index, strongest[frame * SC_LANES + lane])
        for lane in range(used):
            self.lanes[lane].run.scanned += frames * SC_FRAME
        return 0

    cdef void settle_lane(self, int lane, float slope) noexcept nogil:
        """Start as if the first slope had always been there. Each halving of the rate has a gain of 4."""
        cdef int rate, delay
        for rate in range(3):
            for delay in range(2):
                self.state[(SC_BANK_ZEROS + 4 * rate + delay) * SC_LANES + lane] = slope * (16 >> 2 * rate)
        self.state[SC_BANK_HALVING * SC_LANES + lane] = slope
        self.state[(SC_BANK_HALVING + 1) * SC_LANES + lane] = 4 * slope


cdef void start_classic(run_t *run) noexcept nogil:
    """Plain means over the first seconds start the recursions."""
    cdef classic_state *state = &run.classic
    cdef int64_t i, n = run.design.classic.start_samples
    for i in range(n):
        state.offset += sample_at(run, i)
    state.offset /= n
    for i in range(n):
        state.long_amplitude += fabs(sample_at(run, i) - state.offset) / n
    for i in range(1, n):
        state.long_difference += fabs(sample_at(run, i) - sample_at(run, i - 1)) / (n - 1)
    state.short_amplitude, state.short_difference = state.long_amplitude, state.long_difference
    state.stage, run.scanned = QUIET, n


cdef int64_t walk_back(const run_t *run, int64_t trigger) noexcept nogil:
    """The sample after the last zero crossing that quiet samples precede; the trigger if there is none."""
    cdef const classic_design *design = &run.design.classic
    cdef double offset = run.classic.offset, limit = design.onset_factor * run.classic.long_amplitude
    cdef int64_t at, quiet
    for at in range(trigger, max(trigger - design.walk_samples, run.first + design.onset_samples), -1):
        if (sample_at(run, at) > offset) != (sample_at(run, at - 1) > offset):
            quiet = 0
            while quiet < design.onset_samples and fabs(sample_at(run, at - 1 - quiet) - offset) <= limit:
                quiet += 1
            if quiet == design.onset_samples:
                return at
    return trigger


cdef int scan_classic(const job_t *job) except -1 nogil:
    cdef run_t *run = job.run
    cdef const classic_design *design = &run.design.classic
    cdef classic_state *state = &run.classic
    cdef double x, previous, amplitude, difference
    cdef int64_t at
    cdef bint is_loud
    if state.stage == STARTING:
        if run.end < design.start_samples:
            return 0
        start_classic(run)
    previous = sample_at(run, run.scanned - 1)
    for at in range(run.scanned, run.end):
        x = sample_at(run, at)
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
                trigger_at(job, state.onset, 0)
                state.stage, state.waited, state.loud = SIGNAL, 0, 0
            elif state.waited >= design.confirm_samples:
                state.stage = QUIET  # it was interference
        else:
            is_loud = state.short_amplitude >= run.design.end.factor * state.amplitude_at_trigger
            if has_ended(&run.design.end, is_loud, &state.waited, &state.loud):
                state.stage = QUIET
    run.scanned = run.end
    return 0
