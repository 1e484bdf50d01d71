#include "response/field_map.hpp"

#include <cmath>

namespace quditsme {

FieldMap::FieldMap(const MapShape& form)
    : shape(form), turns(form.tones, 1), gains(form.rows() * form.columns()) {
  for (std::size_t m = 0; m < shape.fields; ++m) gain(m, m) = 1;
}

FieldMap FieldMap::then(const FieldMap& later) const {
  const std::size_t rows = shape.rows();
  const std::size_t fields = shape.fields;
  // The later outputs count their phases from a later start.
  const auto phase = [&](std::size_t row) {
    const std::size_t tone = row < fields ? shape.tones : (row - fields) / shape.per_tone;
    return tone < shape.tones ? std::conj(turns[tone]) : 1;
  };
  FieldMap both(shape);
  for (std::size_t k = 0; k < shape.tones; ++k) both.turns[k] = turns[k] * later.turns[k];
  for (std::size_t row = 0; row < rows; ++row) {
    const Complex turned = phase(row);
    for (std::size_t column = 0; column < shape.columns(); ++column) {
      Complex sum =
          sum_of(fields, [&](std::size_t m) { return later.gain(row, m) * gain(m, column); });
      if (column >= fields) sum += later.gain(row, column) * turns[column - fields];
      both.gain(row, column) = turned * sum + (row < fields ? 0 : gain(row, column));
    }
  }
  if (covariance.size == 0 && later.covariance.size == 0) return both;

  Matrix carried(rows);  // from this map's rows to the joined one's
  for (std::size_t row = 0; row < rows; ++row) {
    for (std::size_t m = 0; m < fields; ++m) carried(row, m) = phase(row) * later.gain(row, m);
    if (row >= fields) carried(row, row) = 1;
  }
  both.covariance = covariance.size == 0 ? Matrix(rows) : carried * adjoint(carried * covariance);
  for (std::size_t row = 0; row < later.covariance.size; ++row) {
    for (std::size_t other = 0; other < rows; ++other) {
      both.covariance(row, other) +=
          phase(row) * later.covariance(row, other) * std::conj(phase(other));
    }
  }
  return both;
}

FieldMap FieldMap::weighted(const Complex* drives, const Complex* windows,
                            std::size_t weights) const {
  const std::size_t fields = shape.fields;
  FieldMap result({fields, shape.tones, shape.tones * weights, weights});
  const std::size_t rows = result.shape.rows();
  const auto source = [&](std::size_t row) {
    return row < fields ? row : fields + (row - fields) / weights;
  };
  const auto factor = [&](std::size_t row) { return row < fields ? 1 : windows[row - fields]; };
  result.turns = turns;
  if (covariance.size > 0) result.covariance = Matrix(rows);
  for (std::size_t row = 0; row < rows; ++row) {
    for (std::size_t column = 0; column < shape.columns(); ++column) {
      result.gain(row, column) =
          factor(row) * gain(source(row), column) * (column < fields ? 1 : drives[column - fields]);
    }
    for (std::size_t other = 0; other < result.covariance.size; ++other) {
      result.covariance(row, other) =
          factor(row) * covariance(source(row), source(other)) * std::conj(factor(other));
    }
  }
  return result;
}

// Cholesky's method. A row that the earlier ones determine, up to rounding, gets no number.
void FieldMap::factorise() {
  noise = Matrix(covariance.size);
  pivots.clear();
  for (std::size_t column = 0; column < noise.size; ++column) {
    const auto unexplained = [&](std::size_t row) {
      Complex left = covariance(row, column);
      for (const std::size_t k : pivots) left -= noise(row, k) * std::conj(noise(column, k));
      return left;
    };
    const double variance = unexplained(column).real();
    if (!(variance > 1e-11 * std::abs(covariance(column, column)))) continue;
    for (std::size_t row = column; row < noise.size; ++row)
      noise(row, column) = unexplained(row) / std::sqrt(variance);
    pivots.push_back(column);
  }
}

}  // namespace quditsme
