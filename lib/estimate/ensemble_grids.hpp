#pragma once

#include "estimate/layout.hpp"
#include "store/xdmf.hpp"

namespace nnlod {

/// The arrays on grids that an ensemble's file may have, for `write_xdmf`.
inline std::vector<GridArray> ensemble_grids(const EnsembleLayout& layout) {
  std::vector<GridArray> arrays;
  for (const std::string& method :
       layout.multilevel ? std::vector<std::string>{"multilevel"} : layout.methods) {
    for (Index problem = 0; problem < layout.case_count(); ++problem) {
      const std::string group = "/" + method + layout.case_group(problem);
      arrays.push_back({group + "/u", GridKind::coarse});
      for (const char* statistic : {"/mean", "/variance", "/standard_error"}) {
        arrays.insert(arrays.end(), {{group + statistic, GridKind::coarse},
                                     {group + "/difference" + statistic, GridKind::coarse},
                                     {group + "/fine" + statistic, GridKind::fine}});
      }
    }
  }
  return arrays;
}

}  // namespace nnlod
