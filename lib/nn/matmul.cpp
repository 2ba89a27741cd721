#include "nn/matmul.hpp"

#include <dnnl.hpp>
#include <map>
#include <tuple>
#include <unordered_map>

#include "core/aligned_vector.hpp"

namespace nnlod::nn {

namespace {

using dnnl::memory;

struct Kernel {
  dnnl::matmul primitive;
  std::unordered_map<int, memory> arguments;
};

memory::desc dense(Index rows, Index columns, bool transposed = false) {
  return {
      {rows, columns}, memory::data_type::f32, transposed ? memory::format_tag::ba : memory::format_tag::ab};
}

dnnl::primitive_attr attributes(Store store) {
  dnnl::post_ops after;
  if (store == Store::add) after.append_sum();
#if DNNL_VERSION_MAJOR >= 3
  if (store == Store::relu) after.append_eltwise(dnnl::algorithm::eltwise_relu, 0, 0);
#else
  if (store == Store::relu) after.append_eltwise(1, dnnl::algorithm::eltwise_relu, 0, 0);
#endif
  dnnl::primitive_attr result;
  result.set_post_ops(after);
  result.set_scratchpad_mode(dnnl::scratchpad_mode::user);
  return result;
}

class Multiplier {
 public:
  void multiply(const Product& p, const float* a, const float* b, float* c, const float* bias) {
    Kernel& kernel = find(p, bias != nullptr);
    const auto bind = [&](int argument, const void* data) {
      kernel.arguments.at(argument).set_data_handle(const_cast<void*>(data));
    };
    bind(DNNL_ARG_SRC, a);
    bind(DNNL_ARG_WEIGHTS, b);
    bind(DNNL_ARG_DST, c);
    bind(DNNL_ARG_SCRATCHPAD, scratch_.data());
    if (bias != nullptr) bind(DNNL_ARG_BIAS, bias);
    kernel.primitive.execute(stream_, kernel.arguments);
    stream_.wait();
    flops_ += 2.0 * p.rows * p.columns * p.depth;
  }
  double flops() const { return flops_; }

 private:
  Kernel& find(const Product& p, bool bias) {
    const std::tuple key{p, bias};
    const auto known = kernels_.find(key);
    return known != kernels_.end() ? known->second : kernels_.emplace(key, build(p, bias)).first->second;
  }

  Kernel build(const Product& p, bool has_bias) {
    const memory::desc a = dense(p.rows, p.depth, p.transpose_a);
    const memory::desc b = dense(p.depth, p.columns, p.transpose_b);
    const memory::desc c = dense(p.rows, p.columns);
    const memory::desc bias = has_bias ? dense(1, p.columns) : memory::desc();
#if DNNL_VERSION_MAJOR >= 3
    const dnnl::matmul::primitive_desc plan(engine_, a, b, bias, c, attributes(p.store));
#else
    const dnnl::matmul::primitive_desc plan(dnnl::matmul::desc(a, b, bias, c), attributes(p.store), engine_);
#endif
    scratch_.resize(std::max(scratch_.size(), plan.scratchpad_desc().get_size()));
    Kernel kernel{dnnl::matmul(plan), {}};
    const auto declare = [&](int argument, const memory::desc& layout) {
      kernel.arguments.emplace(argument, memory(layout, engine_, DNNL_MEMORY_NONE));
    };
    declare(DNNL_ARG_SRC, a);
    declare(DNNL_ARG_WEIGHTS, b);
    declare(DNNL_ARG_DST, c);
    declare(DNNL_ARG_SCRATCHPAD, plan.scratchpad_desc());
    if (has_bias) declare(DNNL_ARG_BIAS, bias);
    return kernel;
  }

  dnnl::engine engine_{dnnl::engine::kind::cpu, 0};
  dnnl::stream stream_{engine_};
  std::map<std::tuple<Product, bool>, Kernel> kernels_;
  AlignedVector<char> scratch_;
  double flops_ = 0;
};

Multiplier& multiplier() {
  static Multiplier instance;
  return instance;
}

}  // namespace

void multiply(const Product& product, const float* a, const float* b, float* c, const float* bias) {
  // oneDNN 2 divides by zero on empty operands.
  if (product.rows == 0 || product.columns == 0) return;
  if (product.depth > 0) {
    multiplier().multiply(product, a, b, c, bias);
  } else if (product.store != Store::add) {
    std::fill_n(c, product.rows * product.columns, 0.0F);
  }
}

double flops_multiplied() { return multiplier().flops(); }

}  // namespace nnlod::nn
