/* Validity, mean and Gram product in one pass. */
#include "kernels.h"

static void find_valid(const real *room, size bands, size count, bool *valid) {
    for (size first = 0; first < count; first += STRIDE) {
        /* x × 0 is NaN for NaN and infinity, and otherwise zero. */
        vector spoilt[TILE_COLS] = {{0}};
        __typeof__(spoilt[0] != 0) lit[TILE_COLS] = {{0}};
        for (size band = 0; band < bands; band++)
            for (int i = 0; i < TILE_COLS; i++) {
                vector values = AT(room + band * PITCH + first + i * LANES);
                spoilt[i] += values * 0;
                lit[i] |= (__typeof__(lit[0]))values;
            }
        /* The bands' bits together make a zero only if each band is one. */
        real flags[STRIDE], bits[STRIDE];
        memcpy(flags, spoilt, sizeof flags);
        memcpy(bits, lit, sizeof bits);
        for (size i = 0, some = smaller(STRIDE, count - first); i < some; i++)
            valid[first + i] = (flags[i] == 0) & (bits[i] != 0);
    }
}

/* The mean of a few pixels. Subtracting it first keeps the sums of squares from cancelling. */
static void rough_mean(const real *room, size bands, const bool *counted, size members, real *mean) {
    size step = members / 16 | 1, picks[32], picked = 0;
    for (size i = 0, seen = 0; seen < members; i++)
        if (counted[i] && seen++ == picked * step) picks[picked++] = i;
    for (size band = 0; band < bands; band++) {
        double sum = 0;
        for (size i = 0; i < picked; i++) sum += room[band * PITCH + picks[i]];
        mean[band] = sum / picked;
    }
}

/* Where two halves of a part of the panel from `first` begin. Of parts there are as many as bands. */
typedef struct {
    uintptr_t halves[2], bytes;
} Ahead;

static Ahead look_ahead(const Pixels *pixels, size first, size part) {
    Ahead ahead = {{0}, value_bytes(pixels)};
    bool by_band = pixels->band_step != 1;
    for (int half = 0; half < 2; half++) {
        size pixel = first + (by_band ? half * PANEL / 2 : (2 * part + half) * PANEL / (2 * pixels->bands));
        size offset = pixel / pixels->cols * pixels->row_step + pixel % pixels->cols * pixels->col_step;
        ahead.halves[half] = (uintptr_t)pixels->data + (offset + by_band * part * pixels->band_step) * ahead.bytes;
    }
    return ahead;
}

/* Add the products of TILE_ROWS bands from `top` with TILE_COLS bands from `left`. A lane adds up no more
 * than 64 products before they go into a double, so float loses little. Meanwhile memory is free
 * to deliver a part of the next panel. */
static void add_tile(const real *room, size width, size top, size left, double *gram, size side, Ahead ahead) {
    vector sums[TILE_ROWS][TILE_COLS] = {{{0}}};
    for (size i = 0; i < width; i += LANES) {
        for (int half = 0; half < 2; half++) prefetch(ahead.halves[half] + i / 2 * ahead.bytes);
        vector across[TILE_COLS];
        for (int col = 0; col < TILE_COLS; col++) across[col] = AT(room + (left + col) * PITCH + i);
        for (int row = 0; row < TILE_ROWS; row++) {
            vector down = AT(room + (top + row) * PITCH + i);
            for (int col = 0; col < TILE_COLS; col++) sums[row][col] += down * across[col];
        }
    }
#pragma GCC unroll 8
    for (int row = 0; row < TILE_ROWS; row++)
#pragma GCC unroll 8
        for (int col = 0; col < TILE_COLS; col++) gram[(top + row) * side + left + col] += total(sums[row][col]);
}

static void add_panel(Panel panel, double *sums, double *gram, size side, const Pixels *pixels, size next) {
    const real *room = panel.values;
    for (size band = 0; band < panel.bands; band++) {
        vector sum[TILE_COLS] = {{0}};
        for (size first = 0; first < panel.width; first += STRIDE)
            for (int i = 0; i < TILE_COLS; i++) sum[i] += AT(room + band * PITCH + first + i * LANES);
        for (int i = 1; i < TILE_COLS; i++) sum[0] += sum[i];
        sums[band] += total(sum[0]);
    }
    for (size top = 0, part = 0; top < panel.bands; top += TILE_ROWS)
        for (size left = 0; left < smaller(top + TILE_ROWS, panel.bands); left += TILE_COLS)
            add_tile(room, panel.width, top, left, gram, side,
                     part < panel.bands ? look_ahead(pixels, next, part++) : (Ahead){{(uintptr_t)room, (uintptr_t)room}, 0});
}

EXPORT bool plumescout_moments(const Pixels *pixels, size groups, const bool *allowed, bool *valid,
                               size *counts, double *means, double *scatters) {
    size bands = pixels->bands, side = round_up(bands, 12), length = pixels->rows * pixels->cols / groups;
    real *room = allocate(side * PITCH + bands);
    double *gram = malloc((side + 1) * side * sizeof(double));
    if (!room || !gram) return free(room), free(gram), false;
    /* Tiles reach past the last band. */
    memset(room + bands * PITCH, 0, (side - bands) * PITCH * sizeof(real));
    real *shift = room + side * PITCH;
    double *sums = gram + side * side;

    for (size group = 0; group < groups; group++) {
        size members = 0;
        memset(gram, 0, (side + 1) * side * sizeof(double));
        memset(shift, 0, bands * sizeof(real));
        for (size first = group * length, end = first + length; first < end; first += PANEL) {
            size count = smaller(PANEL, end - first), more = 0;
            Panel panel = copy_panel(pixels, first, count, room, PITCH);
            find_valid(room, bands, count, valid + first);
            bool counted[PANEL];
            for (size i = 0; i < count; i++)
                more += counted[i] = valid[first + i] & (!allowed || allowed[first + i]);
            if (!more) continue;
            if (!members) rough_mean(room, bands, counted, more, shift);
            members += more;
            centre(room, panel, count, shift, counted);
            add_panel(panel, sums, gram, side, pixels, first + count);
        }
        counts[group] = members;
        double *scatter = scatters + group * bands * bands;
        for (size row = 0; row < bands; row++) {
            double rest = members ? sums[row] / members : 0;
            means[group * bands + row] = shift[row] + rest;
            for (size col = 0; col <= row; col++)
                scatter[row * bands + col] = scatter[col * bands + row] =
                    gram[row * side + col] - rest * sums[col];
        }
    }
    return free(room), free(gram), true;
}
