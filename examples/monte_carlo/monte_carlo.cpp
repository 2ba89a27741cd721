// The effective permeability of a few random media, by finite elements, by PG-LOD and by a network.
// Usage: monte_carlo [MODEL], with a shipped model or a file.

#include <cstdio>
#include <nnlod/nnlod.hpp>

int main(int argc, char** argv) {
  using nnlod::api::Method;
  try {
    auto study = nnlod::api::Study::from_keys({{"mesh.coarse", "8 8"},
                                               {"mesh.size", "0.5 0.5"},
                                               {"field.correlation_length", "2^-6"},
                                               {"problem.source", "0"},
                                               {"problem.x_min", "dirichlet 1"},
                                               {"problem.y_min", "neumann 0"},
                                               {"problem.y_max", "neumann 0"},
                                               {"network.model", argc > 1 ? argv[1] : "corrected-2d"}});
    std::puts("sample  fem       lod       nn");
    for (int sample = 0; sample < 3; ++sample) {
      const std::vector<double> field = study.draw_field(sample);
      std::printf("%-6d", sample);
      for (const Method method : {Method::fem, Method::lod, Method::nn})
        std::printf("  %.6f", study.solve(field, method).effective_permeability().value_or(0));
      std::puts("");
    }
    for (const std::string& warning : study.warnings())
      std::fprintf(stderr, "warning: %s\n", warning.c_str());
  } catch (const nnlod::api::Error& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return 1;
  }
}
