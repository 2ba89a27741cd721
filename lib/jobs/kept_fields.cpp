#include "jobs/kept_fields.hpp"

#include <map>

namespace nnlod {
namespace {

class KeptFields : public FieldSource {
 public:
  explicit KeptFields(std::unique_ptr<FieldSource> source) : source_(std::move(source)) {}

  FieldSample draw(Index sample, Range slices) override {
    const std::array<Index, 3> key{sample, slices.begin, slices.end};
    if (const auto found = kept_.find(key); found != kept_.end()) return found->second;
    FieldSample drawn = source_->draw(sample, slices);
    bytes_ += static_cast<double>(sizeof(double) * drawn.log_coefficient.values.size() *
                                  (1 + drawn.log_tensor.size()));
    if (bytes_ <= kept_field_bytes) kept_.emplace(key, drawn);
    return drawn;
  }

  std::vector<std::string> parameter_names() const override { return source_->parameter_names(); }

 private:
  std::unique_ptr<FieldSource> source_;
  std::map<std::array<Index, 3>, FieldSample> kept_;
  /// Of all that were drawn.
  double bytes_ = 0;
};

}  // namespace

std::unique_ptr<FieldSource> with_kept_fields(std::unique_ptr<FieldSource> source) {
  return std::make_unique<KeptFields>(std::move(source));
}

}  // namespace nnlod
