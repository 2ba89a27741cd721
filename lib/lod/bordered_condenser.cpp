#include "lod/bordered_condenser.hpp"

#include <numeric>

#include "solvers/linalg/dense_kernels.hpp"

namespace nnlod {
namespace {

std::vector<int> variables_of_nodes(const FineElement& element, const ElementLayout& layout) {
  std::vector<int> variables(element.nodes.count());
  for (Index node = 0; node < element.nodes.count(); ++node) variables[node] = layout.of_node(node);
  for (int c = 0; c < element.corners; ++c)
    variables[element.nodes.index(corner_offset(c) * element.fine_cells.extent)] = layout.hat(c);
  return variables;
}

EliminationPlan plan_interior(const FineElement& element, const std::vector<int>& variables, int kept) {
  std::vector<std::vector<Link>> links;
  for (const FineElement::Cell& cell : element.cells) {
    std::vector<Link>& mine = links.emplace_back();
    for (int c = 0; c < element.corners; ++c)
      mine.push_back({c, variables[cell.first_node + element.corner_node[c]]});
  }
  return plan_dissection(element.fine_cells, links, kept, element.mesh.dim == 2 ? 16 : 8);
}

}  // namespace

BorderedCondenser::BorderedCondenser(ElementAssembler& assembler)
    : assembler_(assembler),
      layout_(assembler.element().fine_cells, Multipliers::without),
      variables_(variables_of_nodes(assembler.element(), layout_)),
      factorization_(plan_interior(assembler.element(), variables_, layout_.block_size())),
      systems_(lanes()) {
  const FineElement& element = assembler.element();
  const auto first_entry = static_cast<int>(variables_.size());
  inputs_.resize((first_entry + element.coefficient_cells.count() * element.corners) * lanes());
  for (const Front& front : factorization_.plan().fronts) {
    auto& terms = assembly_.emplace_back();
    for (const Front::Leaf& leaf : front.leaves) {
      const int entries = first_entry + element.cells[leaf.index].coefficient * element.corners;
      const std::vector<Link> links = expand(leaf.runs);
      for (const Link& row : links) {
        const int variable = front.variables[row.variable];
        if (variable >= layout_.block_size())
          terms.push_back({static_cast<int>(lane_entry(row.variable, row.variable)), variable, 1});
        for (const Link& column : links) {
          if (column.local > row.local) continue;
          terms.push_back({static_cast<int>(lane_entry(row.variable, column.variable)),
                           entries + (row.local ^ column.local), 1});
        }
      }
    }
  }
}

void BorderedCondenser::factor(std::span<const Index> batch) {
  batch_.clear();
  for (int lane = 0; lane < std::ssize(batch); ++lane) {
    ElementSystem& system = systems_[lane];
    assembler_.assemble(batch_.emplace_back(assembler_.element().mesh.elements().coord(batch[lane])), system);
    for (std::size_t node = 0; node < variables_.size(); ++node)
      inputs_[Index{variables_[node]} * lanes() + lane] = system.free[node] ? 0 : INFINITY;
    Index next = std::ssize(variables_);
    for (const CellMatrix::Factors& factors : system.factors) {
      const CellMatrix::Entries entries = assembler_.cell_matrix().entries(factors);
      for (int k = 0; k < assembler_.element().corners; ++k) inputs_[next++ * lanes() + lane] = entries[k];
    }
  }
  factorization_.factor(
      [&](int front, double* matrix) {
        factorization_.kernels().add_scaled(assembly_[front], inputs_.data(), matrix);
      },
      Factors::keep);
}

void BorderedCondenser::copy_traces(int lane, std::vector<double>& block) const {
  const Index size = block_size(), stride = lanes();
  block.resize(size * size + front_padding);
  for (int i = 0; i < layout_.block_size(); ++i) {
    const double* row = factorization_.root() + factorization_.kept_entry(i, 0) * stride + lane;
    for (int j = 0; j <= i; ++j) block[i * size + j] = block[j * size + i] = row[j * stride];
  }
}

void BorderedCondenser::write_blocks(std::span<std::vector<double>* const> blocks) {
  const auto count = static_cast<int>(batch_.size()), nodes = static_cast<int>(variables_.size());
  const int traces = layout_.block_size();
  const Index size = block_size();
  const auto set = [&](int lane, int i, int j, double value) {
    (*blocks[lane])[i * size + j] = (*blocks[lane])[j * size + i] = value;
  };
  for (int lane = 0; lane < count; ++lane) copy_traces(lane, *blocks[lane]);

  std::vector<double> response(nodes);
  for (int j = 0; j < size - traces; ++j) {
    x_.assign(Index{nodes} * lanes(), 0.0);
    for (int lane = 0; lane < count; ++lane) {
      for (int node = 0; node < nodes; ++node) x(node, lane) = systems_[lane].b(node, j);
    }
    factorization_.forward(x_.data());
    for (int lane = 0; lane < count; ++lane) {
      for (int i = 0; i < traces; ++i) set(lane, i, traces + j, x_[i * lanes() + lane]);
    }
    std::fill_n(x_.begin(), traces * lanes(), 0.0);
    factorization_.backward(x_.data());
    for (int lane = 0; lane < count; ++lane) {
      const ElementSystem& system = systems_[lane];
      for (int node = 0; node < nodes; ++node) response[node] = x(node, lane);
      for (int i = j; i < size - traces; ++i) {
        set(lane, traces + i, traces + j,
            system.c(i, j) - std::transform_reduce(response.begin(), response.end(), &system.b(0, i), 0.0));
      }
    }
  }
  for (int lane = 0; lane < count; ++lane) {
    for (int node = 0; node < nodes; ++node) {
      const int i = variables_[node];
      if (i >= traces || systems_[lane].free[node]) continue;
      for (int j = 0; j < size; ++j) set(lane, i, j, i == j ? 1 : 0);
    }
  }
}

void BorderedCondenser::extend(std::span<const std::vector<double>* const> unknowns, Slab& fine) {
  const auto count = static_cast<int>(batch_.size()), nodes = static_cast<int>(variables_.size());
  const int traces = layout_.block_size();
  x_.assign(Index{nodes} * lanes(), 0.0);
  SmallMatrix border(block_size() - traces, 1), values;
  for (int lane = 0; lane < count; ++lane) {
    border.values.assign(unknowns[lane]->begin() + traces, unknowns[lane]->end());
    values.reset(nodes, 1);
    add_product(-1, systems_[lane].b, border, values);
    for (int node = 0; node < nodes; ++node) x(node, lane) = values(node, 0);
  }
  factorization_.forward(x_.data());
  for (int lane = 0; lane < count; ++lane) {
    for (int i = 0; i < traces; ++i) x_[i * lanes() + lane] = (*unknowns[lane])[i];
  }
  factorization_.backward(x_.data());
  for (int lane = 0; lane < count; ++lane) {
    for (int node = 0; node < nodes; ++node) values(node, 0) = x(node, lane);
    assembler_.element().add_to_fine_nodes(batch_[lane], values.values.data(), fine);
  }
}

}  // namespace nnlod
