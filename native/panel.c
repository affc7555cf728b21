/* Moving pixels from any layout into one row per band. */
#include "kernels.h"

typedef float quad __attribute__((vector_size(4 * sizeof(float)), aligned(sizeof(float)), may_alias));
typedef real real_quad __attribute__((vector_size(4 * sizeof(real)), aligned(sizeof(real)), may_alias));

real *allocate(size values) { return aligned_alloc(64, round_up((values + 1) * sizeof(real), 64)); }

/* Four pixels of four adjacent bands. */
INLINE void turn_over(const float *from, size step, real *to, size pitch) {
    quad a = *(quad *)from, b = *(quad *)(from + step);
    quad c = *(quad *)(from + 2 * step), d = *(quad *)(from + 3 * step);
    quad low_ab = {a[0], b[0], a[1], b[1]}, high_ab = {a[2], b[2], a[3], b[3]};
    quad low_cd = {c[0], d[0], c[1], d[1]}, high_cd = {c[2], d[2], c[3], d[3]};
    quad bands[4] = {
        {low_ab[0], low_ab[1], low_cd[0], low_cd[1]},
        {low_ab[2], low_ab[3], low_cd[2], low_cd[3]},
        {high_ab[0], high_ab[1], high_cd[0], high_cd[1]},
        {high_ab[2], high_ab[3], high_cd[2], high_cd[3]},
    };
    for (int i = 0; i < 4; i++) *(real_quad *)(to + i * pitch) = __builtin_convertvector(bands[i], real_quad);
}

INLINE void copy_band(const void *data, bool is_double, size start, size step, size count,
                      real *restrict to) {
    for (size i = 0; i < count; i++)
        to[i] =
            is_double ? ((const double *)data)[start + i * step] : ((const float *)data)[start + i * step];
}

/* `count` pixels of one row, from the value numbered `start`. */
static void copy_run(const Pixels *pixels, size start, size count, real *to, size pitch) {
    size step = pixels->col_step, bands = pixels->bands;
    if (step == 1) {
        for (size band = 0; band < bands; band++, start += pixels->band_step, to += pitch) {
            if (pixels->is_double) copy_band(pixels->data, true, start, 1, count, to);
            else copy_band(pixels->data, false, start, 1, count, to);
        }
        return;
    }
    /* Sixteen pixels fill a cache line of each band. */
    for (size done = 0; done < count; done += 16, start += 16 * step, to += 16) {
        size some = smaller(16, count - done), band = 0;
        if (some == 16 && pixels->band_step == 1 && !pixels->is_double) {
            const float *from = (const float *)pixels->data + start;
            for (; band + 4 <= bands; band += 4)
                for (size i = 0; i < 16; i += 4) {
                    /* By the time these are done, the pixels after the next sixteen have come. */
                    prefetch((uintptr_t)from +
                             ((32 + i + band / 4 % 4) * step + band / 16 * 16) * sizeof(float));
                    turn_over(from + i * step + band, step, to + band * pitch + i, pitch);
                }
        }
        for (; band < bands; band++)
            copy_band(pixels->data, pixels->is_double, start + band * pixels->band_step, step, some,
                      to + band * pitch);
    }
}

Panel copy_panel(const Pixels *pixels, size first, size count, real *room, size pitch) {
    size width = round_up(count, STRIDE);
    for (size band = 0; width > count && band < pixels->bands; band++)
        for (size i = width - STRIDE; i < width; i += LANES) AT(room + band * pitch + i) = (vector){0};
    for (size done = 0, run; done < count; done += run) {
        size row = (first + done) / pixels->cols, col = (first + done) % pixels->cols;
        run = smaller(pixels->cols - col, count - done);
        copy_run(pixels, row * pixels->row_step + col * pixels->col_step, run, room + done, pitch);
    }
    return (Panel){room, pixels->bands, width, pitch, false};
}

/* How many pixels the panel from `first` should have, if it is to need no copy. */
size viewable(const Pixels *pixels, size first, size end) {
    size count = smaller(PANEL, end - first), in_row = pixels->cols - first % pixels->cols;
    if (pixels->cols >= 4 * STRIDE) count = smaller(count, in_row);
    return count > STRIDE ? count - count % STRIDE : count;
}

/* The pixels where they lie if they are a panel already, or else a copy. */
Panel view_panel(const Pixels *pixels, size first, size count, real *room) {
    size row = first / pixels->cols, col = first % pixels->cols, bytes = value_bytes(pixels);
    if (bytes > (size)sizeof(real) || pixels->col_step != 1 || col + count > pixels->cols || count % STRIDE)
        return copy_panel(pixels, first, count, room, PITCH);
    const char *values = (const char *)pixels->data + (row * pixels->row_step + col) * bytes;
    return (Panel){values, pixels->bands, count, pixels->band_step, bytes < (size)sizeof(real)};
}

/* In a panel that was copied to `room`, set the first `count` pixels to zero unless they are to be kept. */
void clear_others(real *room, size bands, size count, const bool *keep) {
    const unsigned char *kept = (const unsigned char *)keep;
    for (size band = 0; band < bands; band++) {
        real *restrict row = room + band * PITCH;
        for (size i = 0; i < count; i++) row[i] = kept[i] ? row[i] : 0;
    }
}

INLINE void take_values(const char *from, const size *offsets, size count, char *to, size bytes, size ahead) {
    for (size first = 0; first < count; first += 4) {
        prefetch((uintptr_t)from + offsets[first] * bytes + ahead);
#pragma GCC unroll 4
        for (size i = first; i < first + 4; i++)
            if (i < count) memmove(to + i * bytes, from + offsets[i] * bytes, bytes);
    }
}

/* The pixels numbered `index`, as (bands, count) of their own type. Pixels that are (bands, more) already
 * may be taken onto themselves, if `index` ascends. */
EXPORT bool plumescout_take(const Pixels *pixels, const size *index, size count, void *taken) {
    enum { MOST = 2048 };
    size offsets[MOST], bytes = value_bytes(pixels);
    bool is_one_run = pixels->rows == 1 && pixels->col_step == 1;
    /* With adjacent bands, few enough that each is read from memory only once. */
    size batch = is_one_run ? count : pixels->band_step == 1 ? 64 : MOST, row = 0;
    for (size done = 0; done < count; done += batch) {
        size some = smaller(batch, count - done);
        for (size i = 0; !is_one_run && i < some; i++) {
            size col = index[done + i] - row * pixels->cols;
            if (col < 0 || col >= pixels->cols) {
                row = index[done + i] / pixels->cols;
                col = index[done + i] % pixels->cols;
            }
            offsets[i] = row * pixels->row_step + col * pixels->col_step;
        }
        for (size band = 0; band < pixels->bands; band++) {
            const char *from = (const char *)pixels->data + band * pixels->band_step * bytes;
            char *to = (char *)taken + (band * count + done) * bytes;
            const size *at = is_one_run ? index : offsets;
            size ahead = pixels->band_step * bytes;
            if (pixels->is_double) take_values(from, at, some, to, sizeof(double), ahead);
            else take_values(from, at, some, to, sizeof(float), ahead);
        }
    }
    return true;
}

/* Each row of pixels becomes a panel of its own, `row_pitch` after the one before. */
EXPORT bool plumescout_rearrange(const Pixels *pixels, real *to, size row_pitch, size pitch) {
    for (size row = 0; row < pixels->rows; row++)
        copy_run(pixels, row * pixels->row_step, pixels->cols, to + row * row_pitch, pitch);
    return true;
}
