/* Validity, mean and Gram product in one pass. */
#include "kernels.h"

_Static_assert(2 * TILE_ROWS % TILE_COLS == 0, "The Gram matrix is padded to whole tiles");

typedef __typeof__((vector){0} != 0) bits;

/* What one pass over a panel gathers. Per pixel: the sum of x × 0, which is NaN if any x is not finite, and
 * the bands' bits together, which make a zero only if each band is one. Per band: the sum of x - shift. */
typedef struct {
    real spoilt[PANEL], lit[PANEL], *sums;
} Survey;

INLINE void survey_bands(Panel from, bool is_narrow, size top, int bands, const real *shift, real *to,
                         Survey *survey) {
    vector sums[STREAMS] = {{0}};
    real levels[STREAMS];
    for (int band = 0; band < bands; band++) levels[band] = shift[top + band];
    for (size i = 0; i < from.width; i += LANES) {
        vector spoilt = top ? AT(survey->spoilt + i) : (vector){0},
               lit = top ? AT(survey->lit + i) : (vector){0};
#pragma GCC unroll 8
        for (int band = 0; band < bands; band++) {
            vector values = load(from.values, (top + band) * from.pitch + i, is_narrow);
            spoilt += values * 0;
            lit = (vector)((bits)lit | (bits)values);
            values -= levels[band];
            AT(to + (top + band) * PITCH + i) = values;
            sums[band] += values;
        }
        AT(survey->spoilt + i) = spoilt;
        AT(survey->lit + i) = lit;
    }
    for (int band = 0; band < bands; band++) survey->sums[top + band] = total(sums[band]);
}

/* Write the panel less `shift` to `to`, which may be where it lies. */
INLINE void survey_panel(Panel from, bool is_narrow, const real *shift, real *to, Survey *survey) {
    size top = 0;
    for (; top + STREAMS <= from.bands; top += STREAMS)
        survey_bands(from, is_narrow, top, STREAMS, shift, to, survey);
    for (; top < from.bands; top++) survey_bands(from, is_narrow, top, 1, shift, to, survey);
}

static bool is_valid(Panel panel, size pixel) {
    bool is_lit = false;
    for (size band = 0; band < panel.bands; band++) {
        if (!isfinite(value_at(panel, band, pixel))) return false;
        is_lit |= value_at(panel, band, pixel) != 0;
    }
    return is_lit;
}

/* The mean of a few counted pixels. Subtracting it first keeps the sums of squares from cancelling. */
static void rough_mean(Panel panel, size count, const bool *allowed, real *mean) {
    size picked = 0;
    memset(mean, 0, panel.bands * sizeof(real));
    for (size i = 0; i < count; i++) {
        if ((allowed && !allowed[i]) || !is_valid(panel, i)) continue;
        picked++;
        for (size band = 0; band < panel.bands; band++) mean[band] += value_at(panel, band, i);
        i += PANEL / 8;
    }
    for (size band = 0; picked && band < panel.bands; band++) mean[band] /= picked;
}

/* The next panel is fetched in as many parts as it has bands, each in two halves, since a panel may span two
 * rows of the cube. */
typedef struct {
    uintptr_t halves[2], bytes;
} Ahead;

static Ahead look_ahead(const Pixels *pixels, size first, size part) {
    Ahead ahead = {{0}, value_bytes(pixels)};
    if (part >= pixels->bands) return (Ahead){{(uintptr_t)pixels->data, (uintptr_t)pixels->data}, 0};
    bool by_band = pixels->band_step != 1;
    for (int half = 0; half < 2; half++) {
        size pixel = first + (by_band ? half * PANEL / 2 : (2 * part + half) * PANEL / (2 * pixels->bands));
        size offset = pixel / pixels->cols * pixels->row_step + pixel % pixels->cols * pixels->col_step;
        ahead.halves[half] =
            (uintptr_t)pixels->data + (offset + by_band * part * pixels->band_step) * ahead.bytes;
    }
    return ahead;
}

/* Add the products of TILE_ROWS bands from `top` with TILE_COLS bands from `left`. A lane adds up no more
 * than 64 products before they go into a double, so float loses little. Meanwhile memory is free
 * to deliver a part of the next panel. */
static void add_tile(const real *room, size width, size top, size left, double *gram, size side,
                     Ahead ahead) {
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
        for (int col = 0; col < TILE_COLS; col++)
            gram[(top + row) * side + left + col] += total(sums[row][col]);
}

static void add_panel(const real *room, Panel panel, double *gram, size side, const Pixels *pixels,
                      size next) {
    for (size top = 0, part = 0; top < panel.bands; top += TILE_ROWS)
        for (size left = 0; left < smaller(top + TILE_ROWS, panel.bands); left += TILE_COLS)
            add_tile(room, panel.width, top, left, gram, side, look_ahead(pixels, next, part++));
}

EXPORT bool plumescout_moments(const Pixels *pixels, size groups, const bool *allowed, bool *valid,
                               size *counts, double *means, double *scatters) {
    size bands = pixels->bands, side = round_up(bands, 2 * TILE_ROWS),
         length = pixels->rows * pixels->cols / groups;
    real *room = allocate(side * PITCH + 3 * bands);
    double *gram = malloc((side + 1) * side * sizeof(double));
    if (!room || !gram) return free(room), free(gram), false;
    /* Tiles reach past the last band. */
    memset(room + bands * PITCH, 0, (side - bands) * PITCH * sizeof(real));
    real *shift = room + side * PITCH, *zeros = memset(shift + bands, 0, bands * sizeof(real));
    Survey survey = {.sums = zeros + bands};
    double *sums = gram + side * side;

    for (size group = 0; group < groups; group++) {
        size members = 0;
        memset(gram, 0, (side + 1) * side * sizeof(double));
        for (size first = group * length, end = first + length; first < end; first += PANEL) {
            size count = smaller(PANEL, end - first), more = 0;
            Panel panel = view_panel(pixels, first, count, room);
            if (!members) rough_mean(panel, count, allowed ? allowed + first : NULL, shift);
            if (panel.is_narrow) survey_panel(panel, true, shift, room, &survey);
            else survey_panel(panel, false, shift, room, &survey);
            bool counted[PANEL] = {false};
            for (size i = 0; i < count; i++)
                valid[first + i] = (survey.spoilt[i] == 0) & (survey.lit[i] != 0);
            for (size i = 0; i < count; i++) counted[i] = valid[first + i] & (!allowed || allowed[first + i]);
            for (size i = 0; i < count; i++) more += counted[i];
            if (!more) continue;
            panel = (Panel){room, bands, panel.width, PITCH, false};
            if (more < panel.width) {
                clear_others(room, bands, panel.width, counted);
                survey_panel(panel, false, zeros, room, &survey);
            }
            members += more;
            for (size band = 0; band < bands; band++) sums[band] += survey.sums[band];
            add_panel(room, panel, gram, side, pixels, first + count);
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
