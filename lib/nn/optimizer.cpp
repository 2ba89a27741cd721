#include "nn/optimizer.hpp"

#include <cmath>
#include <numeric>

namespace nnlod::nn {
namespace {

/// SOAP treats a taller matrix as several, since its cost per weight grows with the sides.
constexpr Index tallest_block = 224;
/// Element-wise rules cut the parameters into runs of this length.
constexpr Index run_length = 4096;

std::vector<int> differences(const std::vector<int>& offsets) {
  std::vector<int> counts(offsets.size() - 1);
  for (std::size_t r = 0; r < counts.size(); ++r) counts[r] = offsets[r + 1] - offsets[r];
  return counts;
}

}  // namespace

Optimizer::Optimizer(const Comm& comm, const Layout& layout, const OptimizerOptions& options)
    : comm_(comm),
      options_(options),
      offsets_(comm.size() + 1),
      state_offsets_(comm.size() + 1),
      soap_(options.soap_side) {
  assign_blocks(layout);
  state_.resize(differences(state_offsets_)[comm.rank()]);
  const Index size = layout.size();
  if (options.share_memory && SharedFloats::is_available(comm, (comm.size() + 1) * size)) {
    shared_ = std::make_unique<SharedFloats>(comm, (comm.size() + 1) * size);
    gradient_ = std::span(shared_->data() + comm.rank() * size, size);
    weights_ = std::span(shared_->data() + comm.size() * size, size);
  } else {
    unshared_.resize(2 * size);
    gradient_ = std::span(unshared_).first(size);
    weights_ = std::span(unshared_).last(size);
    received_.resize(Index{comm.size() - 1} * differences(offsets_)[comm.rank()]);
  }
}

void Optimizer::set_weights(std::span<const float> values) {
  if (shared_) shared_->synchronize();
  if (!shared_ || comm_.is_root()) std::ranges::copy(values, weights_.begin());
  if (shared_) shared_->synchronize();
}

/// Gives each rank consecutive blocks of about equal total cost.
void Optimizer::assign_blocks(const Layout& layout) {
  const bool soap = options_.rule == Rule::soap;
  std::vector<Block> blocks;
  if (soap) {
    for (const Tensor& tensor : layout.tensors()) {
      const Index height = padded(ceil_div(tensor.rows, ceil_div(tensor.rows, tallest_block)));
      for (Index row = 0; row < tensor.rows; row += height) {
        blocks.push_back(
            {tensor.offset + row * tensor.columns, std::min(height, tensor.rows - row), tensor.columns});
      }
    }
  } else {
    for (Index i = 0; i < layout.size(); i += run_length) {
      blocks.push_back({i, 1, std::min(run_length, layout.size() - i)});
    }
  }
  const auto cost = [&](const Block& b) {
    return b.rows * b.columns + (soap ? soap_.cost(b.rows, b.columns) : 0);
  };
  double total = 0;
  for (const Block& block : blocks) total += cost(block);

  double before = 0;
  for (Block& block : blocks) {
    const auto owner = static_cast<int>((before + cost(block) / 2) / total * comm_.size());
    before += cost(block);
    const Index count = padded(block.rows * block.columns);
    const Index moments = options_.rule == Rule::adam ? 2 : 1;
    block.state_offset = state_offsets_[owner + 1];
    offsets_[owner + 1] += count;
    state_offsets_[owner + 1] += soap ? soap_.state_size(block.rows, block.columns) : moments * count;
    if (owner == comm_.rank()) own_blocks_.push_back(block);
  }
  std::partial_sum(offsets_.begin(), offsets_.end(), offsets_.begin());
  std::partial_sum(state_offsets_.begin(), state_offsets_.end(), state_offsets_.begin());
}

void Optimizer::receive_shards() {
  const int me = comm_.rank();
  std::vector<int> send_counts = differences(offsets_);
  const int own = send_counts[me];
  std::vector<int> receive_counts(comm_.size(), own);
  std::vector<int> receive_offsets(comm_.size());
  for (int r = 0; r < comm_.size(); ++r) receive_offsets[r] = own * (r > me ? r - 1 : r);
  send_counts[me] = receive_counts[me] = 0;
  MPI_Alltoallv(gradient_.data(), send_counts.data(), offsets_.data(), MPI_FLOAT, received_.data(),
                receive_counts.data(), receive_offsets.data(), MPI_FLOAT, comm_.handle());
}

void Optimizer::sum_own_shard() {
  if (comm_.size() == 1) return;
  shared_ ? shared_->synchronize() : receive_shards();
  const int me = comm_.rank();
  const Index own = offsets_[me + 1] - offsets_[me];
  for (int r = 0; r < comm_.size(); ++r) {
    if (r == me) continue;
    const float* shard = shared_ ? shared_->data() + r * gradient_.size() + offsets_[me]
                                 : received_.data() + own * (r > me ? r - 1 : r);
    combine(own, 1, shard, 1, gradient_.data() + offsets_[me]);
  }
}

void Optimizer::update(const Block& block, Index step, const AdamStep& adam, float* gradient,
                       float* weights) {
  float* state = state_.data() + block.state_offset;
  const Index count = block.rows * block.columns;
  switch (options_.rule) {
    case Rule::adam:
      adam_update(count, adam, gradient, state, state + count, weights);
      break;
    case Rule::sgd:
      combine(count, adam.gradient_scale, gradient, adam.beta1, state);
      combine(count, -adam.rate, state, adam.keep, weights);
      break;
    case Rule::soap:
      soap_.update(block.rows, block.columns, step, adam, gradient, state, weights);
      break;
  }
}

bool Optimizer::step(Index step, double rate) {
  sum_own_shard();
  const std::vector<int> counts = differences(offsets_);
  const int me = comm_.rank();
  const double norm = std::sqrt(comm_.sum(sum_of_squares(counts[me], gradient_.data() + offsets_[me])));
  if (!std::isfinite(norm)) return false;

  const bool clipped = options_.clip_norm > 0 && norm > options_.clip_norm;
  const double mean_bias = 1 - std::pow(options_.beta1, step + 1);
  const double root_bias = std::sqrt(1 - std::pow(options_.beta2, step + 1));
  const AdamStep adam{
      .gradient_scale = static_cast<float>(clipped ? options_.clip_norm / norm : 1),
      .beta1 = static_cast<float>(options_.beta1),
      .beta2 = static_cast<float>(options_.beta2),
      .epsilon = static_cast<float>(1e-8 * root_bias),
      .rate = static_cast<float>(options_.rule == Rule::sgd ? rate : rate * root_bias / mean_bias),
      .keep = static_cast<float>(1 - rate * options_.weight_decay)};
  for (const Block& block : own_blocks_) {
    update(block, step, adam, gradient_.data() + block.offset, weights_.data() + block.offset);
  }
  if (shared_) {
    shared_->synchronize();
  } else if (comm_.size() > 1) {
    MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_FLOAT, weights_.data(), counts.data(), offsets_.data(), MPI_FLOAT,
                   comm_.handle());
  }
  return true;
}

std::vector<float> Optimizer::gather_state() const {
  std::vector<float> whole(comm_.is_root() ? state_size() : 0);
  MPI_Gatherv(state_.data(), static_cast<int>(state_.size()), MPI_FLOAT, whole.data(),
              differences(state_offsets_).data(), state_offsets_.data(), MPI_FLOAT, 0, comm_.handle());
  return whole;
}

void Optimizer::restore_state(std::span<const float> whole) {
  std::copy_n(whole.begin() + state_offsets_[comm_.rank()], state_.size(), state_.begin());
}

}  // namespace nnlod::nn
