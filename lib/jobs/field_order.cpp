#include "jobs/field_order.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

namespace nnlod {
namespace {

class StridedFields : public FieldSource {
 public:
  StridedFields(std::unique_ptr<FieldSource> source, Range fields, Index stride)
      : source_(std::move(source)), fields_(fields), stride_(stride) {}

  FieldSample draw(Index sample, Range slices) override {
    const Index field = fields_.begin + sample * stride_ % fields_.size();
    FieldSample drawn = source_->draw(field, slices);
    drawn.parameters.push_back(static_cast<double>(field));
    return drawn;
  }

  std::vector<std::string> parameter_names() const override {
    std::vector<std::string> names = source_->parameter_names();
    names.emplace_back("field");
    return names;
  }

 private:
  std::unique_ptr<FieldSource> source_;
  Range fields_;
  Index stride_;
};

}  // namespace

Index spreading_stride(Index count) {
  Index stride = std::llround(static_cast<double>(count) / std::numbers::phi);
  while (std::gcd(stride, count) != 1) ++stride;
  return stride;
}

std::unique_ptr<FieldSource> with_stride(std::unique_ptr<FieldSource> source, Range fields, Index stride) {
  return std::make_unique<StridedFields>(std::move(source), fields, stride);
}

}  // namespace nnlod
