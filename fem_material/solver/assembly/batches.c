/* The loop over batches of cells: gather, call a kernel, scatter. It is compiled after lanes.c. */
#include <string.h>

/* The coordinates, or a coefficient: `width` values at each node, and a cell's `count` nodes in each row of `nodes`. */
typedef struct {
  const double *values;
  const int32_t *nodes;
  int64_t count, width;
} Field;

/* A cell's tensor has `rows` × `columns` blocks of `height` × `width`. `places` says where in the sum each goes. */
typedef struct {
  const int32_t *places;
  int64_t rows, columns, height, width;
} Blocks;

/* One kernel on some cells, or on the same facet of each. */
typedef struct {
  Kernel *kernel;
  const int32_t *cells;
  int64_t count, facet;
} Integral;

static Lanes *gather(const Field *field, const int64_t *cells, Lanes *to) {
  for (int64_t node = 0; node < field->count; node++) {
    const double *from[LANES];
    for (int lane = 0; lane < LANES; lane++)
      from[lane] = field->values + field->width * field->nodes[field->count * cells[lane] + node];
    for (int64_t k = 0; k < field->width; k++) *to++ = EACH_LANE(from[lane][k]);
  }
  return to;
}

static void scatter(const Blocks *b, const int64_t *cells, const Lanes *tensor, double *sum) {
  for (int64_t row = 0; row < b->rows; row++)
    for (int64_t column = 0; column < b->columns; column++) {
      double *to[LANES];
      for (int lane = 0; lane < LANES; lane++)
        to[lane] = sum + b->height * b->width * b->places[(cells[lane] * b->rows + row) * b->columns + column];
      for (int64_t i = 0; i < b->height; i++) {
        const double *from = (const double *)(tensor + ((row * b->height + i) * b->columns + column) * b->width);
        for (int64_t j = 0; j < b->width; j++)
          for (int lane = 0; lane < LANES; lane++) to[lane][i * b->width + j] += from[LANES * j + lane];
      }
    }
}

/* Add the integrals to `sum`. The first field is the coordinates. `scratch` holds all that a kernel reads and writes. */
void assemble(double *sum, const double *constants, int64_t constant_count, const Integral *integrals,
              int64_t integral_count, const Field *fields, int64_t field_count, const Blocks *blocks, Lanes *scratch) {
  const int64_t size = blocks->rows * blocks->columns * blocks->height * blocks->width;
  Lanes *tensor = scratch, *c = tensor + size, *x = c + constant_count, *w = x + fields->count * fields->width;
  for (int64_t k = 0; k < constant_count; k++) c[k] = BROADCAST(constants[k]);
  for (const Integral *integral = integrals; integral < integrals + integral_count; integral++)
    for (int64_t first = 0, last = integral->count - 1; first <= last; first += LANES) {
      int64_t cells[LANES]; /* spare lanes repeat the last cell, and add zeros */
      for (int lane = 0; lane < LANES; lane++) cells[lane] = integral->cells[first + lane < last ? first + lane : last];
      Lanes *next = x;
      for (int64_t k = 0; k < field_count; k++) next = gather(fields + k, cells, next);
      memset(tensor, 0, size * sizeof(Lanes));
      integral->kernel(tensor, w, c, x, &(int){integral->facet});
      for (int64_t lane = last - first + 1; lane < LANES; lane++)
        for (int64_t k = 0; k < size; k++) tensor[k][lane] = 0;
      scatter(blocks, cells, tensor, sum);
    }
}
