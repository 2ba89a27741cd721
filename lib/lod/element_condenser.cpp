#include "lod/element_condenser.hpp"

#include <algorithm>
#include <tuple>

namespace nnlod {
namespace {

/// A fine cell's matrix has a group of rows for each of these, with one row per corner.
enum Group { fine_values, hat_amplitudes, moment_multipliers, group_count };

EliminationPlan plan_element(const FineElement& element, const ElementLayout& layout) {
  std::vector<std::vector<Link>> links;
  for (const FineElement::Cell& cell : element.cells) {
    std::vector<Link>& mine = links.emplace_back();
    for (int c = 0; c < element.corners; ++c) {
      const int node = layout.of_node(cell.first_node + element.corner_node[c]);
      if (node != ElementLayout::at_corner) mine.push_back({fine_values * element.corners + c, node});
      mine.push_back({hat_amplitudes * element.corners + c, layout.hat(c)});
      mine.push_back({moment_multipliers * element.corners + c, layout.multiplier(c)});
    }
  }
  const int cells_per_front = element.mesh.dim == 2 ? 16 : 8;
  return plan_dissection(element.fine_cells, links, layout.block_size(), cells_per_front);
}

/// The lower blocks of one fine cell's matrix, for A = 1.
SmallMatrix cell_matrix(const FineElement& element, const FineElement::Cell& cell) {
  const int corners = element.corners;
  SmallMatrix matrix(group_count * corners, group_count * corners);
  SmallMatrix product;
  for (const Group group : {hat_amplitudes, moment_multipliers}) {
    element.times_hats(group == hat_amplitudes ? element.stiffness : element.mass, cell, product);
    const double sign = group == hat_amplitudes ? 1 : -1;
    for (int k = 0; k < corners; ++k) {
      for (int i = 0; i < corners; ++i) {
        matrix(k, i) = element.stiffness(k, i);
        matrix(group * corners + k, i) = sign * product(i, k);
        for (int j = 0; j < corners; ++j) {
          matrix(group * corners + k, hat_amplitudes * corners + j) +=
              sign * product(i, k) * element.hats(cell.first_node + element.corner_node[i], j);
        }
      }
    }
  }
  return matrix;
}

/// Replaces the rows of the moments' multipliers by those of mu.
void change_multiplier_rows(const SmallMatrix& dual, SmallMatrix& matrix) {
  const int first = moment_multipliers * dual.rows;
  for (int j = 0; j < first; ++j) {
    std::array<double, 8> column{};
    for (int k = 0; k < dual.rows; ++k) {
      for (int m = 0; m < dual.rows; ++m) column[k] += matrix(first + m, j) * dual(m, k);
    }
    std::copy_n(column.begin(), dual.rows, &matrix(first, j));
  }
}

template <class Term>
std::vector<Term> merged(std::vector<LaneKernels<double>::Scaled> terms) {
  const auto key = [](const auto& term) { return std::pair(term.from, term.to); };
  std::stable_sort(terms.begin(), terms.end(), [&](const auto& a, const auto& b) { return key(a) < key(b); });
  std::vector<Term> sums;
  for (std::size_t i = 0; i < terms.size(); ++i) {
    if (i + 1 < terms.size() && key(terms[i]) == key(terms[i + 1])) {
      terms[i + 1].factor += terms[i].factor;
    } else {
      sums.push_back({terms[i].to, terms[i].from, static_cast<decltype(Term::factor)>(terms[i].factor)});
    }
  }
  return sums;
}

}  // namespace

template <class T>
ElementCondenser<T>::ElementCondenser(const Discretization& discretization)
    : element_(discretization),
      layout_(element_.fine_cells, Multipliers::with),
      projection_(element_, discretization.interpolation),
      factorization_(plan_element(element_, layout_)),
      inputs_((element_.coefficient_cells.count() + 1) * lanes(), T{1}),
      weights_(lanes()),
      duals_(lanes()) {
  plan_assembly();
}

template <class T>
void ElementCondenser<T>::plan_assembly() {
  const auto one = static_cast<int>(element_.coefficient_cells.count());
  const int first_multiplier = moment_multipliers * element_.corners;
  for (const Front& front : factorization_.plan().fronts) {
    std::vector<LaneKernels<double>::Scaled> terms;
    for (const Front::Leaf& leaf : front.leaves) {
      const FineElement::Cell& cell = element_.cells[leaf.index];
      SmallMatrix matrix = cell_matrix(element_, cell);
      if (!projection_.is_weighted()) change_multiplier_rows(projection_.dual(), matrix);
      const std::vector<Link> links = expand(leaf.runs);
      for (const Link& row : links) {
        const bool constant = row.local >= first_multiplier && !projection_.is_weighted();
        for (const Link& column : links) {
          if (column.local > row.local || column.local >= first_multiplier) continue;
          terms.push_back({static_cast<int>(lane_entry(row.variable, column.variable)),
                           constant ? one : cell.coefficient, matrix(row.local, column.local)});
        }
      }
    }
    assembly_.push_back(merged<Term>(std::move(terms)));
  }
}

template <class T>
void ElementCondenser<T>::condense(const Medium& medium, std::span<const Index> batch, double scale,
                                   Factors factors) {
  const auto count = static_cast<int>(batch.size());
  std::vector<double> a(element_.coefficient_cells.count());
  for (int lane = 0; lane < count; ++lane) {
    element_.read_coefficient(medium, element_.mesh.elements().coord(batch[lane]), a);
    for (std::size_t c = 0; c < a.size(); ++c) inputs_[c * lanes() + lane] = static_cast<T>(a[c] *= scale);
    projection_.set_coefficient(a);
    weights_[lane] = projection_.weights();
    duals_[lane] = projection_.dual();
  }
  factorization_.factor(
      [&](int front, T* matrix) {
        factorization_.kernels().add_scaled(assembly_[front], inputs_.data(), matrix);
      },
      factors);
  for (int lane = 0; lane < count && projection_.is_weighted(); ++lane) change_multiplier_basis(lane);
}

/// Where G differs between the lanes, the elimination uses the multipliers of the moments, which are G^-1 D
/// mu.
template <class T>
void ElementCondenser<T>::change_multiplier_basis(int lane) {
  const int corners = element_.corners;
  const SmallMatrix& dual = duals_[lane];
  const auto at = [&](int i, int j) -> T& {
    return factorization_.root()[factorization_.kept_entry(i, j) * lanes() + lane];
  };
  const auto transformed = [&](const auto& value) {
    std::array<double, 8> result{};
    for (int m = 0; m < corners; ++m) {
      const double old = value(m);
      for (int k = 0; k < corners; ++k) result[k] += old * dual(m, k);
    }
    return result;
  };

  std::array<std::array<double, 8>, 8> half{};
  for (int i = 0; i < layout_.block_size(); ++i) {
    const auto row = transformed([&](int m) { return at(i, layout_.multiplier(m)); });
    const int past_traces = i - layout_.trace_count();
    if (past_traces > 0 && past_traces % 2 == 1) {
      half[past_traces / 2] = row;
    } else {
      for (int k = 0; k < corners; ++k) at(i, layout_.multiplier(k)) = static_cast<T>(row[k]);
    }
  }
  for (int j = 0; j < corners; ++j) {
    const auto column = transformed([&](int m) { return half[m][j]; });
    for (int k = j; k < corners; ++k)
      at(layout_.multiplier(k), layout_.multiplier(j)) = static_cast<T>(column[k]);
  }
}

template class ElementCondenser<double>;
template class ElementCondenser<float>;

}  // namespace nnlod
