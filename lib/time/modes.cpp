#include "time/modes.hpp"

#include <algorithm>

#include "core/error.hpp"

extern "C" {
void dsyevd_(const char* job, const char* triangle, const int* order, double* matrix, const int* stride,
             double* values, double* work, const int* work_size, int* integer_work,
             const int* integer_work_size, int* info, std::size_t, std::size_t);
void dgeev_(const char* left_job, const char* right_job, const int* order, double* matrix, const int* stride,
            double* real, double* imaginary, double* left, const int* left_stride, double* right,
            const int* right_stride, double* work, const int* work_size, int* info, std::size_t, std::size_t);
void dgesv_(const int* order, const int* count, double* matrix, const int* stride, int* pivots, double* x,
            const int* x_stride, int* info);
}

namespace nnlod {
namespace {

using Complex = std::complex<double>;

/// A mode with a smaller theta has died out at the shortest lag of its window.
constexpr double instant_theta = 1e-4;

/// What a time does to a mode c under a constant forcing f: it becomes decay c + gain f, and its c' / shift
/// is then rate (f - (1 - theta) c).
template <class Number>
class ModeStep {
 public:
  ModeStep(Number theta, double shift) : theta_(theta), shift_(shift) {}

  void set_time(double time) {
    if (std::abs(time - time_) <= 1e-11 * time) return;
    time_ = time;
    const bool is_instant = std::real(theta_) <= 0 || std::abs(theta_) < instant_theta;
    const Number span = is_instant ? 0 : shift_ * time / theta_;
    Number x = span * (1.0 - theta_);
    x -= std::min(std::real(x), 0.0);
    decay = is_instant || std::real(x) > 200 ? 0 : std::exp(-x);
    gain = !is_instant && std::norm(x) < 1e-6 ? span * (1.0 - x / 2.0 * (1.0 - x / 3.0 * (1.0 - x / 4.0)))
                                              : (1.0 - decay) / (1.0 - theta_);
    rate = is_instant ? 0 : decay / theta_;
  }

  Number decay = 1, gain = 0, rate = 0;

 private:
  Number theta_;
  double shift_, time_ = -1;
};

}  // namespace

template <class Number>
void find_response(Number theta, const LagWindow& window, std::span<const Number> forcing,
                   std::span<Number> response) {
  // No mode grows, but for rounding.
  theta -= std::max(std::real(theta) - 1, 0.0);
  ModeStep<Number> step(theta, window.shift);
  std::vector<Number> at_jump(forcing.size());
  for (std::size_t j = 1; j < forcing.size(); ++j) {
    step.set_time(window.jumps[j] - window.jumps[j - 1]);
    at_jump[j] = step.decay * at_jump[j - 1] + step.gain * forcing[j - 1];
  }
  // The response to so many jumps alone.
  const auto after = [&](Index count, double time) -> Number {
    if (count == 0) return 0;
    const Number c = at_jump[count - 1], f = forcing[count - 1];
    step.set_time(time - window.jumps[count - 1]);
    return step.decay * c + step.gain * f - step.rate * (f - (1.0 - theta) * c);
  };
  for (std::size_t k = 0; k < window.terms.size(); ++k)
    response[k] = after(window.terms[k].last, window.terms[k].time);
  for (std::size_t k = 0; k < window.terms.size(); ++k)
    response[k] -= after(window.terms[k].first, window.terms[k].time);
}

template void find_response(double, const LagWindow&, std::span<const double>, std::span<double>);
template void find_response(Complex, const LagWindow&, std::span<const Complex>, std::span<Complex>);

bool solve_general(SmallMatrix& matrix, SmallMatrix& x) {
  std::vector<int> pivots(x.rows);
  int info = 0;
  dgesv_(&x.rows, &x.columns, matrix.values.data(), &x.rows, pivots.data(), x.values.data(), &x.rows, &info);
  return info == 0;
}

Modes::Modes(SmallMatrix projection, const SmallMatrix& start, bool is_symmetric) {
  const int order = projection.rows;
  loads.reset(order, start.columns);
  if (order == 0) return;
  const int work_size = 1 + 40 * order + 2 * order * order, integer_size = 3 + 5 * order, one = 1;
  std::vector<double> real(order), imaginary(order), work(work_size);
  std::vector<int> integers(integer_size);
  int info = 0;
  if (is_symmetric) {
    vectors = std::move(projection);
    dsyevd_("V", "L", &order, vectors.values.data(), &order, real.data(), work.data(), &work_size,
            integers.data(), &integer_size, &info, 1, 1);
    add_transposed_product(1, vectors, start, loads);
  } else {
    vectors.reset(order, order);
    dgeev_("N", "V", &order, projection.values.data(), &order, real.data(), imaginary.data(), nullptr, &one,
           vectors.values.data(), &order, work.data(), &work_size, &info, 1, 1);
    projection = vectors;
    loads = start;
    if (info == 0 && !solve_general(projection, loads)) info = 1;
  }
  if (info != 0)
    throw SolveError("the modes of the history cannot be found; lower the contrast of the field");
  for (int k = 0; k < order; ++k) values.emplace_back(real[k], -imaginary[k]);
}

SmallMatrix Modes::combinations(const LagWindow& window) const {
  const int order = vectors.rows, terms = static_cast<int>(window.terms.size()),
            jumps = window.amplitudes.rows;
  SmallMatrix modal(order, terms), forcing(jumps, 2), weights(loads.columns, 2);
  std::vector<double> response(terms);
  std::vector<Complex> pair_forcing(jumps), pair_response(terms);
  for (int mode = 0; mode < order; ++mode) {
    const bool is_pair = values[mode].imag() != 0;
    forcing.reset(jumps, is_pair ? 2 : 1);
    for (int part = 0; part < forcing.columns; ++part) {
      for (int load = 0; load < loads.columns; ++load) weights(load, part) = loads(mode + part, load);
    }
    add_product(1, window.amplitudes, weights, forcing);
    if (!is_pair) {
      find_response<double>(values[mode].real(), window, forcing.values, response);
      for (int k = 0; k < terms; ++k) modal(mode, k) = response[k];
      continue;
    }
    for (int j = 0; j < jumps; ++j) pair_forcing[j] = {forcing(j, 0), forcing(j, 1)};
    find_response<Complex>(values[mode], window, pair_forcing, pair_response);
    for (int k = 0; k < terms; ++k) {
      modal(mode, k) = pair_response[k].real();
      modal(mode + 1, k) = pair_response[k].imag();
    }
    ++mode;
  }
  SmallMatrix y(order, terms), all(loads.columns + order, terms);
  add_product(1, vectors, modal, y);
  for (int k = 0; k < terms; ++k) {
    for (int load = 0; load < loads.columns; ++load) all(load, k) = window.amplitude(window.terms[k], load);
    for (int row = 0; row < order; ++row) all(loads.columns + row, k) = y(row, k);
  }
  return all;
}

}  // namespace nnlod
