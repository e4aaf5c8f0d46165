# Runs the trigger bank over whatever is new, keeping its lanes filled from all channels of one rate.

cdef enum:
    CHUNK_FRAMES = 32  # 16 lanes of this many frames stay in the first-level cache
    ROW_STRIDE = 272  # a chunk's samples, and a little more so that the rows fall in different cache sets

ctypedef struct job_t:
    sensor_t *sensor
    int track
    run_t *run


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
    cdef float state[SC_BANK_ROWS * SC_LANES]
    cdef float[::1] rows
    cdef job_t lanes[SC_LANES]
    cdef const char *ahead[SC_LANES]

    def __cinit__(self):
        self.level = sc_choose_level()
        self.unscanned = []
        self.rows = np.zeros(SC_LANES * ROW_STRIDE + SC_LANES, np.float32)

    def append(
        self, Sensor sensor not None, int track, Design design not None,
        int64_t start_ns, samples, int64_t until_ns,
    ):
        """Keep a block's samples. `until_ns` is the time that has been waited for so far."""
        sensor.append(track, design, start_ns, samples, until_ns)
        if not sensor.is_unscanned:
            sensor.is_unscanned = True
            self.unscanned.append(sensor)

    def scan(self):
        """Run over all new samples. Returns the sensors that had some, and now have triggers waiting."""
        cdef Sensor sensor
        cdef Py_ssize_t count = 0
        cdef int track, place
        cdef run_t *run
        for sensor in self.unscanned:
            for track in range(sensor.c.count):
                count += sensor.c.tracks[track].count
        cdef job_t *jobs = <job_t *>malloc((count + 1) * sizeof(job_t))
        if jobs == NULL:
            out_of_memory()
        count = 0
        for sensor in self.unscanned:
            sensor.is_unscanned = False
            for track in range(sensor.c.count):
                for place in range(sensor.c.tracks[track].count):
                    run = sensor.c.tracks[track].runs[place]
                    if run.end > run.scanned if run.design.is_classic else unscanned_frames(run):
                        jobs[count] = job_t(&sensor.c, track, run)
                        count += 1
        try:
            with nogil:
                self.scan_jobs(jobs, count)
        finally:
            free(jobs)
        fed, self.unscanned = self.unscanned, []
        return [sensor for sensor in fed if sensor.c.trigger_count]

    cdef int scan_jobs(self, job_t *jobs, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t first = 0, end
        qsort(jobs, count, sizeof(job_t), by_design_then_length)
        while first < count:
            end = first + 1
            if jobs[first].run.design.is_classic:
                scan_classic(jobs[first].sensor, jobs[first].track, jobs[first].run)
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
        cdef float *rows = aligned(&self.rows[0])
        cdef uint16_t triggers[CHUNK_FRAMES]
        cdef int lane, frame
        cdef job_t *job
        cdef float *row
        # Half-empty 512-bit vectors are no faster than full 256-bit ones, which give the same bits.
        cdef sc_level level = SC_AVX2 if self.level == SC_AVX512 and used <= 8 else self.level
        for lane in range(used):
            job = &self.lanes[lane]
            row = rows + lane * ROW_STRIDE
            if job.run.scanned >= SC_FRAME:
                self.ahead[lane] = differences(self.level, job.run, job.run.scanned, frames * SC_FRAME, row)
            else:
                self.ahead[lane] = differences(
                    self.level, job.run, job.run.scanned, max(frames * SC_FRAME, SETTLING_SAMPLES), row
                )
                settle(row, SETTLING_SAMPLES)
                self.settle_lane(lane, row[0])
        sc_bank_run(
            level, &self.lanes[0].run.design.bank, self.state, rows, ROW_STRIDE, used, frames, triggers,
            self.ahead,
        )
        for frame in range(frames):
            if triggers[frame]:
                for lane in range(used):
                    job = &self.lanes[lane]
                    if triggers[frame] >> lane & 1:
                        add_trigger(
                            job.sensor, job.track, job.run, job.run.scanned + (frame + 1) * SC_FRAME - 1
                        )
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


cdef inline float *aligned(float *memory) noexcept nogil:
    """The first cache line boundary in memory that has SC_LANES floats to spare."""
    return <float *>((<size_t>memory + 63) & ~<size_t>63)
