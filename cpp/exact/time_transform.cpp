// The Taylor series and the closed form of the transform, for each kind of time.
#include "exact/time_transform.hpp"

#include <numeric>
#include <stdexcept>
#include <utility>

namespace pollsys {
namespace {

// Adds `weight` times the series of 1 - E[exp(-z X)], where E[X^k] / E[X^(k-1)] = ratio(k).
template <class Ratio>
void add_moments(Series& series, double weight, Ratio ratio) {
  double term = -weight;
  for (int k = 1; k <= Series::kOrder; ++k) series.c[k] += term *= -ratio(k) / k;
}

}  // namespace

TimeTransform::TimeTransform(const std::string& kind, std::vector<Complex> values)
    : values_(std::move(values)) {
  if (kind == "gammas") {
    evaluate_ = &TimeTransform::gammas;
    for (std::size_t p = 0; p < values_.size(); p += 3) {
      add_moments(series_, real(p), [&](int k) { return (real(p + 1) + (k - 1)) * real(p + 2); });
    }
  } else if (kind == "atoms" || kind == "pieces") {
    evaluate_ = &TimeTransform::piecewise;
    make_piecewise(kind == "atoms");
    series_ = piecewise_->series();
  } else if (kind == "moments") {
    double factor = -1;
    for (std::size_t k = 1; k <= values_.size(); ++k)
      series_.c[k] = real(k - 1) * (factor /= -1.0 * k);
  } else if (kind == "uniform") {
    evaluate_ = &TimeTransform::uniform;
    Series spread;
    add_moments(spread, 1, [&](int k) { return real(1) * k / (k + 1); });
    const Series delay = -1.0 * expm1(Series::line(-real(0)));
    series_ = spread + delay - spread * delay;
  } else if (kind == "phase-type") {
    evaluate_ = &TimeTransform::phase_type;
    while (phases_ * (phases_ + 2) < values_.size()) ++phases_;
    std::vector<Complex> x(&values_[phases_], &values_[2 * phases_]);
    for (int k = 1; k <= Series::kOrder; ++k) {
      resolve(0, x);
      const Complex moment = std::inner_product(x.begin(), x.end(), values_.begin(), Complex());
      series_.c[k] = (k % 2 ? 1 : -1) * moment.real();
    }
  } else {
    throw std::invalid_argument("no transform for times of kind " + kind);
  }
  safe_radius_ = series_.safe_radius();
}

TimeTransform TimeTransform::interrupted(double rate, const TimeTransform& repair) const {
  TimeTransform out = *this;
  out.service_ = std::make_shared<TimeTransform>(*this);
  out.repair_ = std::make_shared<TimeTransform>(repair);
  out.failure_rate_ = rate;
  out.evaluate_ = &TimeTransform::completion;
  out.series_ = series_(Series::line(1) + rate * repair.series_);
  out.safe_radius_ = 0;  // Each part turns to its own series near 0.
  return out;
}

Complex TimeTransform::gammas(Complex z) const {
  Complex sum;
  for (std::size_t p = 0; p < values_.size(); p += 3) {
    const Complex x = z * real(p + 2);
    const bool exponential = real(p + 1) == 1;
    sum += real(p) * (exponential ? (x + std::norm(x)) / std::norm(1.0 + x)
                                  : -expm1(-real(p + 1) * log1p(x)));
  }
  return sum;
}

void TimeTransform::make_piecewise(bool atoms) {
  std::vector<Piece> pieces;
  for (std::size_t p = 0; p < values_.size(); p += atoms ? 2 : 2 + Piece::kTerms) {
    Piece& piece = pieces.emplace_back(Piece{real(p + atoms), real(p + 1), {real(p) / 2}});
    for (int j = 0; j < Piece::kTerms && !atoms; ++j) piece.density[j] = real(p + 2 + j);
  }
  values_.clear();
  piecewise_ = std::make_shared<PiecewiseTransform>(std::move(pieces));
}

Complex TimeTransform::uniform(Complex z) const {
  const Complex x = z * real(1);
  return 1.0 + std::exp(-real(0) * z) * expm1(-x) / x;
}

void TimeTransform::resolve(Complex z, std::vector<Complex>& x) const {
  const Complex* triangle = &values_[2 * phases_];
  for (std::size_t row = phases_; row-- > 0;) {
    for (std::size_t k = row + 1; k < phases_; ++k) x[row] += triangle[row * phases_ + k] * x[k];
    x[row] /= z - triangle[row * phases_ + row];
  }
}

Complex TimeTransform::phase_type(Complex z) const {
  std::vector<Complex> x(&values_[phases_], &values_[2 * phases_]);
  resolve(z, x);
  return z * std::inner_product(x.begin(), x.end(), values_.begin(), Complex());
}

}  // namespace pollsys
