/* A vector of SC_WIDTH floats at the level being compiled, for loops that treat every lane alike.
 *
 * Arithmetic uses the ordinary operators. Only `lanes_add_product` differs between levels: the baseline
 * rounds twice where the others round once.
 * A compiler without vector types gets a width of one.
 */
#ifndef SEISCORE_VECTOR_H
#define SEISCORE_VECTOR_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(SC_BUILD_AVX512)
#include <immintrin.h>
#define SC_WIDTH 16
#define SC_X86(name) _mm512_##name
#elif defined(SC_BUILD_AVX2)
#include <immintrin.h>
#define SC_WIDTH 8
#define SC_X86(name) _mm256_##name
#elif defined(SC_BUILD_NEON)
#include <arm_neon.h>
#define SC_WIDTH 4
#elif defined(__GNUC__)
#define SC_WIDTH 4
#else
#define SC_WIDTH 1
#endif

#if SC_WIDTH > 1
typedef float lanes __attribute__((vector_size(4 * SC_WIDTH)));
typedef int32_t lane_bits __attribute__((vector_size(4 * SC_WIDTH)));
#define SC_INLINE static inline __attribute__((always_inline))
#define SC_UNROLL _Pragma("GCC unroll 16")
#define SC_UNROLL_TWICE _Pragma("GCC unroll 2")
#else
typedef float lanes;
typedef int32_t lane_bits;
#define SC_INLINE static inline
#define SC_UNROLL
#define SC_UNROLL_TWICE
#endif

SC_INLINE lanes lanes_load(const float *from) {
    lanes value;
    memcpy(&value, from, sizeof value);
    return value;
}

SC_INLINE void lanes_store(float *to, lanes value) { memcpy(to, &value, sizeof value); }

SC_INLINE lanes lanes_of(float value) { return value - (lanes){0}; }

SC_INLINE lane_bits lanes_to_bits(lanes value) {
    lane_bits bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

SC_INLINE lanes lanes_from_bits(lane_bits bits) {
    lanes value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* sum + a * b */
SC_INLINE lanes lanes_add_product(lanes sum, lanes a, lanes b) {
#if defined(SC_X86)
    return SC_X86(fmadd_ps)(a, b, sum);
#elif defined(SC_BUILD_NEON)
    return vfmaq_f32(sum, a, b);
#else
    return sum + a * b;
#endif
}

/* One step of a pair of poles, whose coefficients come negated. */
SC_INLINE lanes lanes_resonate(lanes x, lanes minus_a1, lanes y1, lanes minus_a2, lanes y2) {
    return lanes_add_product(lanes_add_product(x, minus_a2, y2), minus_a1, y1);
}

SC_INLINE lanes lanes_abs(lanes value) { return lanes_from_bits(lanes_to_bits(value) & INT32_MAX); }

/* `value` where a > b, otherwise zero. */
SC_INLINE lanes lanes_if_above(lanes a, lanes b, lanes value) {
#if SC_WIDTH > 1
    return lanes_from_bits((a > b) & lanes_to_bits(value));
#else
    return a > b ? value : 0;
#endif
}

/* `yes` where a > b, otherwise `no`. */
SC_INLINE lanes lanes_choose(lanes a, lanes b, lanes yes, lanes no) {
#if defined(SC_BUILD_AVX512)
    return _mm512_mask_mov_ps(no, _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ), yes);
#elif defined(SC_BUILD_AVX2)
    return _mm256_blendv_ps(no, yes, _mm256_cmp_ps(a, b, _CMP_GT_OQ));
#elif SC_WIDTH > 1
    return lanes_from_bits(((a > b) & lanes_to_bits(yes)) | (~(a > b) & lanes_to_bits(no)));
#else
    return a > b ? yes : no;
#endif
}

SC_INLINE lanes lanes_max(lanes a, lanes b) {
#if defined(SC_X86)
    return SC_X86(max_ps)(a, b);
#elif defined(SC_BUILD_NEON)
    return vmaxq_f32(a, b);
#else
    return lanes_choose(a, b, a, b);
#endif
}

SC_INLINE lanes lanes_min(lanes a, lanes b) {
#if defined(SC_X86)
    return SC_X86(min_ps)(a, b);
#elif defined(SC_BUILD_NEON)
    return vminq_f32(a, b);
#else
    return -lanes_max(-a, -b);
#endif
}

SC_INLINE lanes lanes_sqrt(lanes value) {
#if defined(SC_X86)
    return SC_X86(sqrt_ps)(value);
#elif defined(SC_BUILD_NEON)
    return vsqrtq_f32(value);
#elif SC_WIDTH > 1
    return (lanes){sqrtf(value[0]), sqrtf(value[1]), sqrtf(value[2]), sqrtf(value[3])};
#else
    return sqrtf(value);
#endif
}

/* Bit i is set where lane i of a is above that of b. */
SC_INLINE unsigned lanes_above(lanes a, lanes b) {
#if defined(SC_BUILD_AVX512)
    return _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ);
#elif defined(SC_BUILD_AVX2)
    return (unsigned)_mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_GT_OQ));
#elif defined(SC_BUILD_NEON)
    return vaddvq_u32(vandq_u32(vcgtq_f32(a, b), (uint32x4_t){1, 2, 4, 8}));
#elif SC_WIDTH > 1
    const lane_bits above = (a > b) & (lane_bits){1, 2, 4, 8};
    return (unsigned)(above[0] | above[1] | above[2] | above[3]);
#else
    return a > b;
#endif
}

/* The natural logarithm of positive normal numbers, to about 1e-5. */
SC_INLINE lanes lanes_log(lanes value) {
    const lane_bits bits = lanes_to_bits(value);
    /* The exponent becomes a float by being written into the mantissa of 2^23. */
    const lanes exponent = lanes_from_bits((bits >> 23) | 0x4B000000) - (8388608.0f + 127.0f);
    const lanes m = lanes_from_bits((bits & 0x007FFFFF) | 0x3F800000) - 1.0f;
    /* Abramowitz and Stegun 4.1.43 */
    lanes series = lanes_add_product(lanes_of(-0.13606275f), m, lanes_of(0.03215845f));
    series = lanes_add_product(lanes_of(0.28947478f), m, series);
    series = lanes_add_product(lanes_of(-0.49190896f), m, series);
    series = lanes_add_product(lanes_of(0.99949556f), m, series);
    return lanes_add_product(exponent * 0.69314718f, m, series);
}

/* Four neighbouring values from each of SC_WIDTH rows, as four vectors with one row in each lane. */
SC_INLINE void lanes_columns(const float *rows, size_t stride, lanes column[4]) {
#if defined(SC_X86)
    lanes part[4];
    SC_UNROLL
    for (size_t i = 0; i < 4; i++) {
        const float *row = rows + i * stride;
#if SC_WIDTH == 16
        part[i] = _mm512_broadcast_f32x4(_mm_loadu_ps(row));
        part[i] = _mm512_mask_broadcast_f32x4(part[i], 0x00F0, _mm_loadu_ps(row + 4 * stride));
        part[i] = _mm512_mask_broadcast_f32x4(part[i], 0x0F00, _mm_loadu_ps(row + 8 * stride));
        part[i] = _mm512_mask_broadcast_f32x4(part[i], 0xF000, _mm_loadu_ps(row + 12 * stride));
#else
        part[i] = _mm256_set_m128(_mm_loadu_ps(row + 4 * stride), _mm_loadu_ps(row));
#endif
    }
    SC_UNROLL
    for (size_t i = 0; i < 2; i++) {
        const lanes a = i ? SC_X86(unpackhi_ps)(part[0], part[1]) : SC_X86(unpacklo_ps)(part[0], part[1]);
        const lanes b = i ? SC_X86(unpackhi_ps)(part[2], part[3]) : SC_X86(unpacklo_ps)(part[2], part[3]);
        column[2 * i] = SC_X86(shuffle_ps)(a, b, 0x44);
        column[2 * i + 1] = SC_X86(shuffle_ps)(a, b, 0xEE);
    }
#elif defined(SC_BUILD_NEON)
    const float32x4x2_t a = vzipq_f32(vld1q_f32(rows), vld1q_f32(rows + 2 * stride));
    const float32x4x2_t b = vzipq_f32(vld1q_f32(rows + stride), vld1q_f32(rows + 3 * stride));
    for (size_t i = 0; i < 2; i++) {
        column[2 * i] = vzip1q_f32(a.val[i], b.val[i]);
        column[2 * i + 1] = vzip2q_f32(a.val[i], b.val[i]);
    }
#elif SC_WIDTH > 1
    for (size_t i = 0; i < 4; i++)
        column[i] = (lanes){rows[i], rows[stride + i], rows[2 * stride + i], rows[3 * stride + i]};
#else
    (void)stride;
    memcpy(column, rows, 4 * sizeof *rows);
#endif
}

#endif
