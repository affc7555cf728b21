/* Inverses of covariances, by the sweep operator (Goodnight 1979) on the lower triangle. */
#include "kernels.h"

/* Leaves minus the inverse, or returns false if the matrix is not positive definite. */
static bool sweep(real *matrix, size side, size pitch, real *column, real *factors) {
    for (size k = 0; k < side; k++) {
        real *own = matrix + k * pitch;
        if (!(own[k] > 0)) return false;
        real scale = 1 / own[k];
        for (size i = 0; i < k; i++) column[i] = own[i];
        for (size i = k; i < side; i++) column[i] = matrix[i * pitch + k];
        for (size i = 0; i < side; i++) factors[i] = column[i] * scale;
        for (size j = 0; j < side; j += LANES) {
            vector across = AT(column + j);
#pragma GCC unroll 4
            for (size i = j; i < side; i++) AT(matrix + i * pitch + j) -= factors[i] * across;
        }
        for (size i = 0; i < k; i++) own[i] = factors[i];
        for (size i = k; i < side; i++) matrix[i * pitch + k] = factors[i];
        own[k] = -scale;
    }
    return true;
}

EXPORT bool plumescout_inverse(const real *matrices, size groups, size side, real *inverses) {
    size pitch = (round_up(side, LANES) / LANES | 1) * LANES;
    real *room = allocate((side + 2) * pitch);
    if (!room) return false;
    for (size group = 0; group < groups; group++, matrices += side * side, inverses += side * side) {
        memset(room, 0, (side + 1) * pitch * sizeof(real));
        for (size i = 0; i < side; i++) memcpy(room + i * pitch, matrices + i * side, (i + 1) * sizeof(real));
        real sign = sweep(room, side, pitch, room + side * pitch, room + (side + 1) * pitch) ? -1 : NAN;
        for (size i = 0; i < side; i++)
            for (size j = 0; j <= i; j++)
                inverses[i * side + j] = inverses[j * side + i] = sign * room[i * pitch + j];
    }
    return free(room), true;
}
