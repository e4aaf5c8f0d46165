/* A word holds up to seven differences. Each is moved to or from its own lane by one shift from a
 * table, so that no branch depends on the data. */
#include "steim.h"

#include <string.h>

#if defined(SC_BUILD_AVX2) || defined(SC_BUILD_AVX512)
#include <immintrin.h>
#define X86_VECTORS 1
#elif defined(SC_BUILD_NEON)
#include <arm_neon.h>
#endif

enum { WORDS = 16, LANES = 8, TILE = 256, LOOK_AHEAD = 6, INVALID = 1 << 20 };

static inline uint32_t load_big(const uint8_t *p) {
    return (uint32_t)p[0] << 24 | (uint32_t)p[1] << 16 | (uint32_t)p[2] << 8 | p[3];
}

static inline void store_big(uint8_t *p, uint32_t word) {
    const uint8_t bytes[4] = {(uint8_t)(word >> 24), (uint8_t)(word >> 16), (uint8_t)(word >> 8), (uint8_t)word};
    memcpy(p, bytes, 4);
}

/* ---- Decoding ---- */

/* Lane i of a word is (word << left[i]) >> right. An invalid word claims an impossible count. */
typedef struct {
    int32_t left[LANES], right, count, padding[6];
} layout;

#define LEFT(n, bits, i) ((i) < (n) ? 32 - ((n) - (i)) * (bits) : 0)
#define HOLDS(n, b) \
    {{LEFT(n, b, 0), LEFT(n, b, 1), LEFT(n, b, 2), LEFT(n, b, 3), LEFT(n, b, 4), LEFT(n, b, 5), LEFT(n, b, 6), 0}, \
     32 - (b), n, {0}}
#define EMPTY {{0}, 0, 0, {0}}
#define BROKEN {{0}, 0, INVALID, {0}}
#define FOUR_TIMES(n, b) HOLDS(n, b), HOLDS(n, b), HOLDS(n, b), HOLDS(n, b)

/* By order, then by 4 * (the word's two bits in the frame's first word) + (its own top two bits). */
static const layout LAYOUTS[2][16] = {
    {EMPTY, EMPTY, EMPTY, EMPTY, FOUR_TIMES(4, 8), FOUR_TIMES(2, 16), FOUR_TIMES(1, 32)},
    {EMPTY, EMPTY, EMPTY, EMPTY, FOUR_TIMES(4, 8), BROKEN, HOLDS(1, 30), HOLDS(2, 15), HOLDS(3, 10),
     HOLDS(5, 6), HOLDS(6, 5), HOLDS(7, 4), BROKEN},
};

static inline void spread(const uint32_t *word, const layout *how, uint32_t *out) {
#if defined(X86_VECTORS)
    const __m256i v = _mm256_sllv_epi32(_mm256_set1_epi32((int)*word), _mm256_loadu_si256((const __m256i *)how->left));
    _mm256_storeu_si256((__m256i *)out, _mm256_srav_epi32(v, _mm256_set1_epi32(how->right)));
#elif defined(SC_BUILD_NEON)
    const int32x4_t v = vdupq_n_s32((int32_t)*word), right = vdupq_n_s32(-how->right);
    vst1q_s32((int32_t *)out, vshlq_s32(vshlq_s32(v, vld1q_s32(how->left)), right));
    vst1q_s32((int32_t *)out + 4, vshlq_s32(vshlq_s32(v, vld1q_s32(how->left + 4)), right));
#else
    const uint32_t value = *word;
    for (int i = 0; i < 4; i++)
        out[i] = (uint32_t)((int32_t)(value << how->left[i]) >> how->right);
    if (how->count > 4)
        for (int i = 4; i < 7; i++)
            out[i] = (uint32_t)((int32_t)(value << how->left[i]) >> how->right);
#endif
}

/* A frame's words, and where each one's layout is in the table, in bytes. */
static inline void read_big_frame(const uint8_t *frame, uint32_t *words, uint32_t *places) {
    const uint32_t control = load_big(frame);
#if defined(X86_VECTORS)
    const __m256i swap = _mm256_broadcastsi128_si256(_mm_setr_epi8(3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12));
    for (int half = 0; half < 2; half++) {
        const __m256i v = _mm256_shuffle_epi8(_mm256_loadu_si256((const __m256i *)(frame + 32 * half)), swap);
        const __m256i top = _mm256_sllv_epi32(_mm256_set1_epi32((int)(control << 16 * half)),
                                              _mm256_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14));
        const __m256i code = _mm256_or_si256(_mm256_slli_epi32(_mm256_srli_epi32(top, 30), 2), _mm256_srli_epi32(v, 30));
        _mm256_storeu_si256((__m256i *)(words + 8 * half), v);
        _mm256_storeu_si256((__m256i *)(places + 8 * half), _mm256_slli_epi32(code, 6));
    }
    /* Loading the lanes back from memory is faster than the extractions that a compiler would choose. */
    __asm__("" : "+m"(*(uint32_t(*)[WORDS])words), "+m"(*(uint32_t(*)[WORDS])places));
#else
    for (int i = 0; i < WORDS; i++) {
        words[i] = load_big(frame + 4 * i);
        places[i] = ((control << 2 * i >> 30) * 4 + (words[i] >> 30)) * (uint32_t)sizeof(layout);
    }
#endif
}
_Static_assert(sizeof(layout) == 1 << 6, "read_big_frame shifts by 6");

/* In a little-endian frame, differences of 8 and 16 bits keep their order in memory. */
static void to_big_frame(int order, const uint8_t *little, uint8_t *big) {
    const uint8_t first[4] = {little[3], little[2], little[1], little[0]};
    const uint32_t control = load_big(first);
    for (int i = 0; i < WORDS; i++) {
        const uint32_t kind = i ? control << 2 * i >> 30 : 0;
        const int flip = kind == 1 ? 0 : kind == 2 && order == 1 ? 1 : 3;
        for (int byte = 0; byte < 4; byte++)
            big[4 * i + byte] = little[4 * i + (byte ^ flip)];
    }
}

/* Replace each value by the sum of those up to it. */
static inline void running_sum(uint32_t *x, size_t n) {
    size_t i = 0;
#if defined(SC_BUILD_AVX512)
    const __m512i zero = _mm512_setzero_si512(), last = _mm512_set1_epi32(15);
    for (__m512i carry = zero; i + 16 <= n; i += 16) {
        __m512i v = _mm512_loadu_si512(x + i);
        v = _mm512_add_epi32(v, _mm512_alignr_epi32(v, zero, 15));
        v = _mm512_add_epi32(v, _mm512_alignr_epi32(v, zero, 14));
        v = _mm512_add_epi32(v, _mm512_alignr_epi32(v, zero, 12));
        v = _mm512_add_epi32(v, _mm512_alignr_epi32(v, zero, 8));
        _mm512_storeu_si512(x + i, _mm512_add_epi32(v, carry));
        carry = _mm512_add_epi32(carry, _mm512_permutexvar_epi32(last, v));
    }
#elif defined(SC_BUILD_AVX2)
    const __m256i last = _mm256_set1_epi32(7);
    for (__m256i carry = _mm256_setzero_si256(); i + 8 <= n; i += 8) {
        __m256i v = _mm256_loadu_si256((const __m256i *)(x + i));
        v = _mm256_add_epi32(v, _mm256_slli_si256(v, 4));
        v = _mm256_add_epi32(v, _mm256_slli_si256(v, 8));
        const __m256i halves = _mm256_shuffle_epi32(v, 0xFF);
        v = _mm256_add_epi32(v, _mm256_permute2x128_si256(halves, halves, 0x08));
        _mm256_storeu_si256((__m256i *)(x + i), _mm256_add_epi32(v, carry));
        carry = _mm256_add_epi32(carry, _mm256_permutevar8x32_epi32(v, last));
    }
#elif defined(SC_BUILD_NEON)
    const uint32x4_t zero = vdupq_n_u32(0);
    for (uint32x4_t carry = zero; i + 4 <= n; i += 4) {
        uint32x4_t v = vld1q_u32(x + i);
        v = vaddq_u32(v, vextq_u32(zero, v, 3));
        v = vaddq_u32(v, vextq_u32(zero, v, 2));
        vst1q_u32(x + i, vaddq_u32(v, carry));
        carry = vaddq_u32(carry, vdupq_laneq_u32(v, 3));
    }
#endif
    for (uint32_t sum = i ? x[i - 1] : 0; i < n; i++)
        x[i] = sum += x[i];
}

int SC_AT_LEVEL(sc_steim_decode)(int order, int big_endian, const uint8_t *frames, size_t frame_count,
                                 int32_t *samples, size_t count) {
    const char *table = (const char *)LAYOUTS[order - 1];
    uint32_t *out = (uint32_t *)samples, first = 0, last = 0;
    size_t done = 0;
    if (count == 0)
        return 1;
    for (size_t f = 0; f < frame_count && done < count; f++) {
        uint32_t words[WORDS], places[WORDS];
        uint8_t swapped[SC_STEIM_FRAME_BYTES];
        const uint8_t *frame = frames + f * SC_STEIM_FRAME_BYTES;
        if (!big_endian) {
            to_big_frame(order, frame, swapped);
            frame = swapped;
        }
        read_big_frame(frame, words, places);
        if (f == 0) {
            first = words[1], last = words[2];
            places[1] = places[2] = 0;
        }
        size_t filled = 0;
        for (int i = 1; i < WORDS; i++) {
            const layout *how = (const layout *)(table + places[i]);
            spread(words + i, how, out + done + filled % INVALID);
            filled += (size_t)how->count;
        }
        /* What follows the last sample may be anything; a broken word before it spoils the final sum. */
        done += filled % INVALID;
        if (filled >= INVALID && done < count)
            return 0;
    }
    if (done < count)
        return 0;
    out[0] = first;
    running_sum(out, count);
    return out[count - 1] == last;
}

/* ---- Encoding ---- */

/* A word is tag | ((difference[i] & mask[i]) << left[i]) over its lanes; `kind` goes to the first word. */
typedef struct {
    uint32_t mask[LANES];
    int32_t left[LANES];
    uint32_t tag, kind;
} packing;

#define MASK(n, bits, i) ((i) < (n) ? 0xFFFFFFFFu >> (32 - (bits)) : 0)
#define UP(n, bits, i) ((i) < (n) ? ((n) - 1 - (i)) * (bits) : 0)
#define LANES_OF(F, n, b) {F(n, b, 0), F(n, b, 1), F(n, b, 2), F(n, b, 3), F(n, b, 4), F(n, b, 5), F(n, b, 6), 0}
#define PACKS(n, b, kind, tag) [n] = {LANES_OF(MASK, n, b), LANES_OF(UP, n, b), (uint32_t)(tag) << 30, kind}

/* By order, then by the number of differences in the word. */
static const packing PACKINGS[2][8] = {
    {PACKS(1, 32, 3, 0), PACKS(2, 16, 2, 0), PACKS(4, 8, 1, 0)},
    {PACKS(1, 30, 2, 1), PACKS(2, 15, 2, 2), PACKS(3, 10, 2, 3), PACKS(4, 8, 1, 0), PACKS(5, 6, 3, 0),
     PACKS(6, 5, 3, 1), PACKS(7, 4, 3, 2)},
};

static inline uint32_t gather(const uint32_t *differences, const packing *how) {
#if defined(X86_VECTORS)
    __m256i v = _mm256_and_si256(_mm256_loadu_si256((const __m256i *)differences),
                                 _mm256_loadu_si256((const __m256i *)how->mask));
    v = _mm256_sllv_epi32(v, _mm256_loadu_si256((const __m256i *)how->left));
    __m128i half = _mm_or_si128(_mm256_castsi256_si128(v), _mm256_extracti128_si256(v, 1));
    half = _mm_or_si128(half, _mm_shuffle_epi32(half, 0x4E));
    return how->tag | (uint32_t)_mm_cvtsi128_si32(_mm_or_si128(half, _mm_shuffle_epi32(half, 0xB1)));
#elif defined(SC_BUILD_NEON)
    const uint32x4_t low = vandq_u32(vld1q_u32(differences), vld1q_u32(how->mask));
    const uint32x4_t high = vandq_u32(vld1q_u32(differences + 4), vld1q_u32(how->mask + 4));
    return how->tag | vaddvq_u32(vorrq_u32(vshlq_u32(low, vld1q_s32(how->left)), vshlq_u32(high, vld1q_s32(how->left + 4))));
#else
    uint32_t word = how->tag;
    for (int i = 0; i < 7; i++)
        word |= (differences[i] & how->mask[i]) << how->left[i];
    return word;
#endif
}

static inline int32_t size_of(uint32_t difference) {
    return (int32_t)difference ^ ((int32_t)difference >> 31);
}

/* For a tile of samples: their differences, and how many a word that starts at each would take.
 * These loops have fixed lengths and no branches, so that compilers vectorise them. */
static inline void plan(int order, const int32_t *samples, size_t count, int32_t previous,
                        uint32_t *restrict differences, uint8_t *restrict takes) {
    enum { SPAN = TILE + 32 };
    uint8_t room[SPAN]; /* the most differences that a word holding this one can have */
    const size_t n = count < SPAN ? count : SPAN;
    differences[0] = (uint32_t)samples[0] - (uint32_t)previous;
    for (size_t i = 1; i < n; i++)
        differences[i] = (uint32_t)samples[i] - (uint32_t)samples[i - 1];
    memset(differences + n, 0, (SPAN - n) * sizeof *differences);
    if (order == 1)
        for (int i = 0; i < SPAN; i++) {
            const int32_t size = size_of(differences[i]);
            room[i] = (uint8_t)(1 + (size < 1 << 15) + 2 * (size < 1 << 7));
        }
    else
        for (int i = 0; i < SPAN; i++) {
            const int32_t size = size_of(differences[i]);
            room[i] = (uint8_t)((size < 1 << 29) + (size < 1 << 14) + (size < 1 << 9) + (size < 1 << 7) +
                                (size < 1 << 5) + (size < 1 << 4) + (size < 1 << 3));
        }
    memset(room + n, 0, SPAN - n);
    for (int i = 0; i < TILE; i++) {
        uint8_t least = 7, take = 0;
        for (uint8_t k = 0; k <= LOOK_AHEAD; k++) {
            least = room[i + k] < least ? room[i + k] : least;
            take = (uint8_t)(take + (least > k));
        }
        takes[i] = (uint8_t)(take - (order == 1 && take == 3));
    }
}

size_t SC_AT_LEVEL(sc_steim_encode)(int order, const int32_t *samples, size_t count, int32_t previous,
                                    uint8_t *frames, size_t *frame_count) {
    const packing *table = PACKINGS[order - 1];
    const size_t capacity = *frame_count * WORDS;
    uint32_t differences[TILE + 32], control = 0;
    uint8_t takes[TILE];
    size_t done = 0, word = 3;
    *frame_count = 0;
    if (count == 0 || capacity == 0)
        return 0;
    if (size_of((uint32_t)samples[0] - (uint32_t)previous) >= 1 << 29)
        previous = samples[0]; /* no reader needs the first difference */
    for (size_t take = 1; take && done < count && word < capacity;) {
        plan(order, samples + done, count - done, done ? samples[done - 1] : previous, differences, takes);
        size_t i = 0;
        while (i < TILE && word < capacity && (take = takes[i]) != 0) {
            store_big(frames + 4 * word, gather(differences + i, table + take));
            control = control << 2 | table[take].kind;
            i += take;
            if (++word % WORDS == 0) {
                store_big(frames + 4 * (word - WORDS), control);
                control = 0;
                word++;
            }
        }
        done += i;
    }
    const size_t used = word % WORDS;
    *frame_count = word / WORDS + (used > 1);
    if (used > 1) {
        memset(frames + 4 * word, 0, 4 * (WORDS - used));
        store_big(frames + 4 * (word - used), control << 2 * (WORDS - used));
    }
    store_big(frames + 4, (uint32_t)samples[0]);
    store_big(frames + 8, (uint32_t)samples[done - 1]);
    return done;
}
