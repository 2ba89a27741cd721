#include "study/keys/random_field_keys.hpp"

#include <numeric>

#include "formats/delimited_text.hpp"
#include "study/keys/all_keys.hpp"
#include "study/keys/field_file_keys.hpp"
#include "study/keys/grid_file_keys.hpp"
#include "study/keys/parameter_text.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

using Words = std::vector<std::string>;
const Words scales{"log", "log10", "coefficient"};
constexpr const char* mean_of_boreholes = "boreholes";
const Words correlated_kinds{"lognormal", "mixture", "facies"};

Scale scale_of(const Deck& deck, const std::string& key) { return static_cast<Scale>(deck.position(key)); }

bool is_correlated(const Deck& deck) {
  return std::ranges::count(correlated_kinds, deck.text("field.kind")) > 0;
}

std::string text_within(const Parameter& parameter, double least, double most) {
  if (parameter.min() < least || parameter.max() > most) {
    throw InputError("{} is out of range; it must be from {} to {}",
                     number_text(parameter.min() < least ? parameter.min() : parameter.max()),
                     number_text(least), number_text(most));
  }
  return parameter.text();
}

std::string spell_lengths(const std::string& text) {
  Words lengths;
  for (const Parameter& length : parse_parameters(text))
    lengths.push_back(text_within(length, 1e-100, 1e100));
  return join(lengths, " ");
}

std::string default_mean(const Deck& deck) {
  if (deck.has("field.boreholes") && !deck.has("field.mean_file") && !deck.has("field.layer_means"))
    return mean_of_boreholes;
  return deck.text("field.scale") == "coefficient" ? "1" : "0";
}

/// The paper's length means nothing on another domain.
std::string default_length(const Deck& deck) {
  const bool is_uniform = deck.has("field.variance") && deck.text("field.variance") == "0";
  const auto is_one = [](double length) { return length == 1; };
  const bool is_unit_box = std::ranges::all_of(deck.numbers("mesh.size"), is_one) && !deck.has("mesh.bottom");
  return is_uniform || is_unit_box ? "2^-6" : "";
}

std::string spell_mean(const std::string& text) {
  if (to_lower(text) == mean_of_boreholes) return mean_of_boreholes;
  const auto parameter = parameter_unless_formula(text);
  return parameter ? parameter->text() : to_lower(text);
}

void declare_moments(KeyTable& keys) {
  keys.choice("field.scale", "log", scales,
              "What the means and variances describe: ln A, log10 A, or A itself.")
      .only_with_choice("field.kind", {"lognormal", "mixture"});
  keys.text("field.mean", "",
            "The mean: a number, uniform(a, b) drawn per sample, cycle(a, b, ...) by sample index, or a "
            "formula in x, y and z. `boreholes` is their generalized least-squares mean.")
      .default_from("`boreholes` if there are any; else 0, or 1 with scale = coefficient", default_mean)
      .canonical(spell_mean)
      .displaces("field.mean_file")
      .only_with_choice("field.kind", {"lognormal"});
  declare_grid_file(keys, "field.mean_file",
                    "A grid file with the mean of each cell, in place of `field.mean`.")
      .displaces("field.mean")
      .only_with_choice("field.kind", {"lognormal"});
  keys.text("field.variance", "1", "The variance: a number, uniform(a, b) or cycle(a, b, ...).")
      .canonical([](const std::string& text) { return text_within(parse_parameter(text), 0, 1e300); })
      .displaces("field.layer_variances")
      .only_with_choice("field.kind", {"lognormal"});
  keys.number("field.layer_means", "",
              "In place of `field.mean`, one per layer, the lowest first. Layers lie along the last axis.")
      .list()
      .only_with_choice("field.kind", {"lognormal"});
  keys.number("field.layer_variances", "", "In place of `field.variance`, one per layer, the lowest first.")
      .list()
      .range(0, 1e300)
      .displaces("field.variance")
      .only_with_choice("field.kind", {"lognormal"});
}

void declare_correlation(KeyTable& keys) {
  keys.choice("field.covariance", "matern", {"matern", "exponential", "gaussian"},
              "The correlation at r correlation lengths: Matern's with argument sqrt(2 nu) r, exp(-r), or "
              "exp(-r^2 / 2).")
      .only_with_choice("field.kind", correlated_kinds);
  keys.text("field.smoothness", "1",
            "Matern's nu, from 0.05 to 200: a number, uniform(a, b) or cycle(a, b, ...).")
      .canonical([](const std::string& text) { return text_within(parse_parameter(text), 0.05, 200); })
      .only_with(
          "field.kind = lognormal, mixture or facies, and field.covariance = matern",
          [](const Deck& deck) { return is_correlated(deck) && deck.text("field.covariance") == "matern"; });
  keys.text(
          "field.correlation_length", "",
          "In the units of mesh.size; one for all axes, or one per axis. Each is a number, uniform(a, b) or "
          "cycle(a, b, ...).")
      .default_from("2^-6 on the unit box, or if the variance is 0; required otherwise", default_length)
      .canonical(spell_lengths)
      .only_with_choice("field.kind", correlated_kinds);
  keys.number("field.rotation", "",
              "Degrees by which the axes of the correlation lengths turn from x towards y. In 3D, further "
              "angles turn them about the new y and then the new x.")
      .list(1, 3)
      .range(-360, 360)
      .only_with_choice("field.kind", correlated_kinds);
  keys.integer("field.embedding_limit", "",
               "The most points to which the circulant embedding is enlarged. Unless given, 2^24 or four "
               "times the smallest embedding, whichever is more.")
      .range(1, 0x1p40)
      .only_with_choice("field.kind", correlated_kinds);
  keys.boolean(
          "field.clip", "false",
          "At the embedding's limit, set its negative eigenvalues to zero and report their share, instead "
          "of refusing the field.")
      .only_with_choice("field.kind", correlated_kinds);
}

void declare_boreholes(KeyTable& keys) {
  keys.path(
          "field.boreholes", "",
          "A table of measurements that every sample honours, with columns x, y, z (as many as the mesh has "
          "axes) and the value.")
      .only_with_choice("field.kind", {"lognormal"});
  const auto with_boreholes = [](Key& key) {
    key.only_with("field.boreholes", [](const Deck& deck) { return deck.has("field.boreholes"); });
  };
  with_boreholes(keys.text("field.borehole_column", "",
                           "The name, or number from 1, of the measurements' column, if there is a choice."));
  with_boreholes(keys.choice("field.borehole_values", "auto", {"log", "log10", "coefficient", "auto"},
                             "What the measurements are: ln A, log10 A, or A itself. `auto` goes by their "
                             "column's name, such as `log10_k`, and refuses a table that leaves a doubt."));
  with_boreholes(keys.number("field.borehole_noise", "0",
                             "The standard deviation of their error in ln A; in log10 A if they are log10. A "
                             "column `noise` may give one per row instead.")
                     .range(0, largest_log));
}

void declare_families(KeyTable& keys) {
  const auto coefficients = [&](const char* name, const char* values, const char* help) -> Key& {
    return keys.number(name, values, help).range(1e-150, 1e150);
  };
  coefficients("field.range", "1 5", "The interval on which A is uniform.")
      .list(2, 2)
      .only_with_choice("field.kind", {"piecewise"});
  coefficients("field.facies_values", "1 100",
               "A in each facies. Facies that follow each other are neighbours.")
      .list(2, 64)
      .only_with_choice("field.kind", {"facies"});
  keys.number("field.component_means", "", "The mean of each component; see field.scale.")
      .list(2, 64)
      .only_with_choice("field.kind", {"mixture"});
  keys.number("field.component_variances", "1", "The variance of each component, or one for all.")
      .list(1, 64)
      .at_least(0)
      .only_with_choice("field.kind", {"mixture"});
  keys.number("field.fractions", "",
              "The expected share of the domain of each facies or component; they add up to 1. Equal unless "
              "given.")
      .list(2, 64)
      .range(0, 1)
      .only_with_choice("field.kind", {"mixture", "facies"});
  keys.number("field.region_scale", "1",
              "The correlation lengths of the components' regions, in multiples of those within them.")
      .range(1e-3, 1e3)
      .only_with_choice("field.kind", {"mixture"});
}

void read_correlation(const Deck& deck, int dim, FieldOptions& options) {
  const std::string covariance = deck.text("field.covariance");
  options.smoothness = covariance == "matern"        ? parse_parameter(deck.text("field.smoothness"))
                       : covariance == "exponential" ? 0.5
                                                     : gaussian_smoothness;
  if (!deck.has("field.correlation_length")) {
    throw deck.error("field.correlation_length",
                     "it has no default off the unit box; give it in the units of mesh.size, or set "
                     "field.variance = 0 for a uniform lognormal field");
  }
  options.correlation_length = parse_parameters(deck.text("field.correlation_length"));
  const Index lengths = std::ssize(options.correlation_length);
  if (lengths != 1 && lengths != dim) {
    throw deck.error("field.correlation_length",
                     fmt::format("the mesh is {}D; give one length for all axes, or one per axis", dim));
  }
  const std::vector<double> angles = deck.numbers("field.rotation");
  if (dim == 2 && angles.size() > 1) throw deck.error("field.rotation", "the mesh is 2D; give one angle");
  std::ranges::copy(angles, options.rotation.begin());
  if (lengths == 1 && options.rotation != Point{}) {
    throw deck.error(
        "field.rotation",
        "a field with one correlation length has no direction; give a length per axis, or no angle");
  }
  if (deck.has("field.embedding_limit")) options.embedding.limit = deck.integer("field.embedding_limit");
  options.embedding.clip = deck.boolean("field.clip");
}

std::vector<double> per_layer(const Deck& deck, const std::string& key, const Mesh& mesh,
                              std::initializer_list<const char*> rivals) {
  for (const char* rival : rivals) {
    if (deck.given(rival)) throw deck.error(key, fmt::format("{} is set too; remove one of the two", rival));
  }
  const Index layers = mesh.cells().slice_count();
  if (std::ssize(deck.texts(key)) != layers) {
    throw deck.error(key, fmt::format("the mesh has {} layers along {}; give a number for each", layers,
                                      "xyz"[mesh.dim - 1]));
  }
  return deck.numbers(key);
}

void read_layer_moments(const Deck& deck, const Mesh& mesh, FieldOptions& options) {
  if (deck.has("field.layer_variances")) {
    options.layer_variances = per_layer(deck, "field.layer_variances", mesh, {"field.variance"});
    options.variance = std::ranges::max(options.layer_variances);
  }
  if (!deck.has("field.layer_means")) return;
  const std::vector<double> means =
      per_layer(deck, "field.layer_means", mesh, {"field.mean", "field.mean_file"});
  Slab mean(mesh.cells());
  for (const Coord cell : mean.whole) mean[cell] = means[cell[mesh.dim - 1]];
  options.trend.emplace(std::move(mean));
}

void read_lognormal(const Deck& deck, const Mesh& mesh, FieldOptions& options) {
  options.scale = scale_of(deck, "field.scale");
  if (deck.has("field.mean_file") && deck.given("field.mean"))
    throw deck.error("field.mean_file", "field.mean also gives the mean; remove one of the two");
  options.variance = parse_parameter(deck.text("field.variance"));
  if (fits_mean(deck)) {
    if (!deck.has("field.boreholes")) throw deck.error("field.mean", "there are none; set field.boreholes");
  } else if (const auto mean = parameter_unless_formula(deck.text("field.mean"))) {
    options.mean = *mean;
  } else {
    options.trend = Expression("field.mean", deck.text("field.mean"), mesh.dim);
  }
}

BoreholePrior prior_of(const Deck& deck, const Mesh& mesh, const FieldOptions& options) {
  BoreholePrior prior{options.scale, options.scale != Scale::log || deck.given("field.scale")};
  if (fits_mean(deck)) return prior;
  prior.mean = [&](const Point& point) {
    if (!options.trend) return (options.mean.min() + options.mean.max()) / 2;
    return options.trend->at(mesh, active_cell_at(mesh, {}, point).value_or(Coord{}));
  };
  return prior;
}

std::vector<LogMoments> mixture_moments(const Deck& deck) {
  const std::vector<double> means = deck.numbers("field.component_means");
  if (means.empty()) throw deck.error("field.component_means", "a mixture needs them; give two or more");
  const std::vector<double> variances = deck.numbers("field.component_variances");
  if (variances.size() != 1 && variances.size() != means.size()) {
    throw deck.error("field.component_variances",
                     fmt::format("there are {} components; give one variance, or one each", means.size()));
  }
  std::vector<LogMoments> moments;
  for (std::size_t i = 0; i < means.size(); ++i) {
    moments.push_back(log_moments(scale_of(deck, "field.scale"), means[i], variances[i % variances.size()]));
    if (!moments.back().is_representable()) {
      throw deck.error(
          "field.component_means",
          fmt::format("component {} does not give a positive A with |ln A| below {}; check its mean, "
                      "its variance and field.scale",
                      i + 1, largest_log));
    }
  }
  return moments;
}

std::vector<MixtureComponent> components(const Deck& deck) {
  std::vector<LogMoments> moments;
  if (deck.has("field.facies_values")) {
    for (const double value : deck.numbers("field.facies_values")) moments.push_back({std::log(value), 0});
  } else {
    moments = mixture_moments(deck);
  }
  const std::vector<double> fractions = deck.numbers("field.fractions");
  const double sum = std::accumulate(fractions.begin(), fractions.end(), 0.0);
  if (!fractions.empty() && (fractions.size() != moments.size() || std::abs(sum - 1) > 0.011)) {
    throw deck.error("field.fractions", fmt::format("give {} fractions that add up to 1", moments.size()));
  }
  std::vector<MixtureComponent> result(moments.size());
  for (std::size_t i = 0; i < moments.size(); ++i)
    result[i] = {fractions.empty() ? 1 : fractions[i], moments[i]};
  return result;
}

}  // namespace

void declare_random_field_keys(KeyTable& keys) {
  keys.choice("field.kind", "", {"lognormal", "mixture", "facies", "piecewise", "file"},
              "A = exp(Z) with Gaussian Z; Z a mixture of Gaussians; regions of constant A; independent "
              "values on dyadic blocks; or read from field.file.")
      .default_from("lognormal; file if field.file is set",
                    [](const Deck& deck) { return deck.given("field.file") ? "file" : "lognormal"; });
  keys.integer("field.seed", "0", "Sample k of a seed is always the same field.")
      .at_least(0)
      .only_with_choice("field.kind", {"lognormal", "mixture", "facies", "piecewise"});
  declare_moments(keys);
  declare_correlation(keys);
  declare_boreholes(keys);
  declare_families(keys);
}

bool fits_mean(const Deck& deck) {
  return deck.has("field.mean") && deck.text("field.mean") == mean_of_boreholes;
}

std::vector<Borehole> deck_boreholes(const Deck& deck, const Mesh& mesh, const Site& site,
                                     const FieldOptions& options, std::vector<std::string>& warnings) {
  if (!deck.has("field.boreholes")) return {};
  const DelimitedText table = read_table(deck.text("field.boreholes"), decimal_mark(deck));
  const std::string column = deck.text("field.borehole_column");
  const Scale scale = deck.text("field.borehole_values") == "auto"
                          ? evident_scale(table, column, mesh.dim, prior_of(deck, mesh, options))
                          : scale_of(deck, "field.borehole_values");
  return read_boreholes(table,
                        {column, scale, deck.number("field.borehole_noise"), site, ignored_topics(deck)},
                        mesh, warnings);
}

FieldOptions random_field_options(const Deck& deck, const Mesh& mesh) {
  FieldOptions options;
  options.seed = deck.integer("field.seed");
  const std::string kind = deck.text("field.kind");
  if (kind == "piecewise") {
    options.kind = FieldKind::piecewise;
    std::ranges::copy(deck.numbers("field.range"), options.range.begin());
    if (options.range[0] > options.range[1]) throw deck.error("field.range", "give the lower end first");
    return options;
  }
  read_correlation(deck, mesh.dim, options);
  if (kind == "lognormal") {
    read_lognormal(deck, mesh, options);
    read_layer_moments(deck, mesh, options);
  } else {
    options.kind = FieldKind::mixture;
    options.components = components(deck);
    if (kind == "mixture") options.region_scale = deck.number("field.region_scale");
  }
  return options;
}

}  // namespace nnlod
