// What a stretch of time in one level does to the fields, and what it adds to some outputs.
//
// Both are linear in the fields and the tones at the stretch's start, plus Gaussian noise. So the
// maps of two stretches join into one, and a shot needs only a few of them, however long it is.
// Each output integrates the record in the frame of one tone, whose phase counts from the start.
#pragma once

#include <vector>

#include "system/matrix.hpp"

namespace quditsme {

struct MapShape {
  std::size_t fields;
  std::size_t tones;
  std::size_t outputs;
  std::size_t per_tone;  // consecutive outputs. One more at the end is in the oscillator's frame.

  [[nodiscard]] std::size_t rows() const { return fields + outputs; }
  [[nodiscard]] std::size_t columns() const { return fields + tones; }
};

struct FieldMap {
  // The map of no time at all.
  explicit FieldMap(const MapShape& form);

  MapShape shape;
  std::vector<Complex> turns;  // [tone]: exp(-iδt) over the stretch
  std::vector<Complex> gains;  // [field, then output][field, then tone]
  Matrix covariance;           // of those rows, for each quadrature. It is empty without noise.

  // After factorise(): the lower triangle whose columns multiply complex normal numbers, and those
  // of its columns that are not zero.
  Matrix noise;
  std::vector<std::size_t> pivots;

  Complex& gain(std::size_t row, std::size_t column) {
    return gains[row * shape.columns() + column];
  }
  [[nodiscard]] Complex gain(std::size_t row, std::size_t column) const {
    return gains[row * shape.columns() + column];
  }

  [[nodiscard]] FieldMap then(const FieldMap& later) const;

  // This has one output for each tone, and unit drives. The result has these `drives`, [tone], and
  // `weights` outputs for each tone, which are this one's times the `windows`.
  [[nodiscard]] FieldMap weighted(const Complex* drives, const Complex* windows,
                                  std::size_t weights) const;

  void factorise();
};

}  // namespace quditsme
