/* A matrix times each centred pixel, of which only the length and one component are kept. */
#include "kernels.h"

/* TILE_ROWS rows of the matrix and of the direction, interleaved and filled up with zeros. Returns how
 * many bands they reach, which spares a triangular matrix half its work. */
static size pack_strip(const real *matrix, const real *direction, size rows, size bands, real *strip) {
    size reach = 0;
    for (size row = 0; row < TILE_ROWS; row++) {
        strip[row] = row < rows ? direction[row] : 0;
        for (size band = 0; band < bands; band++) {
            real value = strip[(band + 1) * TILE_ROWS + row] = row < rows ? matrix[row * bands + band] : 0;
            if (value != 0 && band >= reach) reach = band + 1;
        }
    }
    return reach;
}

/* One strip's part for the STRIDE pixels at `values`. */
static void add_strip(const real *values, const real *strip, size reach, real *along, real *squares) {
    vector white[TILE_ROWS][TILE_COLS] = {{{0}}};
    for (size band = 0; band < reach; band++) {
        vector across[TILE_COLS];
        for (int col = 0; col < TILE_COLS; col++) across[col] = AT(values + band * PITCH + col * LANES);
        for (int row = 0; row < TILE_ROWS; row++)
            for (int col = 0; col < TILE_COLS; col++)
                white[row][col] += strip[(band + 1) * TILE_ROWS + row] * across[col];
    }
#pragma GCC unroll 8
    for (int col = 0; col < TILE_COLS; col++) {
        vector component = AT(along + col * LANES), square = AT(squares + col * LANES);
#pragma GCC unroll 8
        for (int row = 0; row < TILE_ROWS; row++) {
            component += strip[row] * white[row][col];
            square += white[row][col] * white[row][col];
        }
        AT(along + col * LANES) = component;
        AT(squares + col * LANES) = square;
    }
}

EXPORT bool plumescout_whitened(const Pixels *pixels, size groups, const real *means, const real *matrices,
                                const real *directions, size rows, real *along, real *squares) {
    size bands = pixels->bands, length = pixels->rows * pixels->cols / groups;
    size strips = round_up(rows, TILE_ROWS) / TILE_ROWS, strip_values = (bands + 1) * TILE_ROWS;
    real *room = allocate(bands * PITCH + strips * strip_values);
    size *reach = malloc((strips + 1) * sizeof(size));
    if (!room || !reach) return free(room), free(reach), false;
    real *packed = room + bands * PITCH;

    for (size group = 0; group < groups; group++) {
        for (size strip = 0, top = group * rows; strip < strips; strip++, top += TILE_ROWS)
            reach[strip] = pack_strip(matrices + top * bands, directions + top, rows - strip * TILE_ROWS,
                                      bands, packed + strip * strip_values);
        for (size first = group * length, end = first + length; first < end; first += PANEL) {
            size count = smaller(PANEL, end - first);
            copy_panel(pixels, first, count, room, PITCH);
            for (size band = 0; band < bands; band++) {
                real mean = means[group * bands + band];
                for (size i = 0; i < count; i++) room[band * PITCH + i] -= mean;
            }
            for (size i = 0; i < count; i += STRIDE) {
                real some_along[STRIDE] = {0}, some_squares[STRIDE] = {0};
                for (size strip = 0; strip < strips; strip++)
                    add_strip(room + i, packed + strip * strip_values, reach[strip], some_along,
                              some_squares);
                memcpy(along + first + i, some_along, smaller(STRIDE, count - i) * sizeof(real));
                memcpy(squares + first + i, some_squares, smaller(STRIDE, count - i) * sizeof(real));
            }
        }
    }
    return free(room), free(reach), true;
}
