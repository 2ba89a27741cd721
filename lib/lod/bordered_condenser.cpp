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

/// A narrow element's far side stands for that of the whole one.
std::vector<int> rows_of_traces(const FineElement& element, const ElementLayout& layout, const Box& whole) {
  const ElementLayout of_block(whole, Multipliers::with);
  std::vector<int> rows(layout.trace_count());
  for (Coord node : element.nodes) {
    const int trace = layout.of_node(element.nodes.index(node));
    if (trace < 0 || trace >= layout.trace_count()) continue;
    for (int axis = 0; axis < whole.dim; ++axis) {
      if (node[axis] == element.fine_cells.extent[axis]) node[axis] = whole.extent[axis];
    }
    rows[trace] = of_block.of_node(whole.nodes().index(node));
  }
  return rows;
}

}  // namespace

BorderedCondenser::BorderedCondenser(ElementAssembler& assembler, const Coord& example)
    : assembler_(assembler),
      element_(assembler.element(example)),
      layout_(element_.fine_cells, Multipliers::without),
      block_traces_(ElementLayout(assembler.element().fine_cells, Multipliers::with).trace_count()),
      trace_rows_(rows_of_traces(element_, layout_, assembler.element().fine_cells)),
      variables_(variables_of_nodes(element_, layout_)),
      factorization_(plan_interior(element_, variables_, layout_.block_size())),
      systems_(lanes()) {
  const auto first_entry = static_cast<int>(variables_.size());
  inputs_.resize((first_entry + element_.coefficient_cells.count() * element_.corners) * lanes());
  for (const Front& front : factorization_.plan().fronts) {
    auto& terms = assembly_.emplace_back();
    for (const Front::Leaf& leaf : front.leaves) {
      const int entries = first_entry + element_.cells[leaf.index].coefficient * element_.corners;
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
    assembler_.assemble(batch_.emplace_back(element_.mesh.elements().coord(batch[lane])), system);
    for (std::size_t node = 0; node < variables_.size(); ++node)
      inputs_[Index{variables_[node]} * lanes() + lane] = system.free[node] ? 0 : INFINITY;
    Index next = std::ssize(variables_);
    for (const CellMatrix::Factors& factors : system.factors) {
      const CellMatrix::Entries entries = assembler_.cell_matrix().entries(factors);
      for (int k = 0; k < element_.corners; ++k) inputs_[next++ * lanes() + lane] = entries[k];
    }
  }
  factorization_.factor(
      [&](int front, double* matrix) {
        factorization_.kernels().add_scaled(assembly_[front], inputs_.data(), matrix);
      },
      Factors::keep);
}

int BorderedCondenser::row_of(int variable) const {
  const int corners = assembler_.border().corners;
  if (variable >= 2 * corners) return block_traces_ + variable;
  return block_traces_ + 2 * (variable % corners) + (variable < corners ? 1 : 0);
}

void BorderedCondenser::set(ElementBlock& block, int i, int j, double value) const {
  const Index stride = front_stride(block_size());
  block.values[i * stride + j] = block.values[j * stride + i] = value;
}

void BorderedCondenser::write_blocks(std::span<ElementBlock* const> blocks) {
  for (ElementBlock* block : blocks.first(layout_.trace_count() < block_traces_ ? blocks.size() : 0)) {
    std::ranges::fill(block->values, 0.0);
    for (int i = 0; i < block_traces_; ++i) set(*block, i, i, 1);
  }
  for (int column = 0; column < assembler_.border().size(); ++column) write_border_column(column, blocks);
  for (int lane = 0; lane < std::ssize(blocks); ++lane) finish_block(lane, *blocks[lane]);
}

void BorderedCondenser::write_border_column(int column, std::span<ElementBlock* const> blocks) {
  const auto count = static_cast<int>(batch_.size()), nodes = static_cast<int>(variables_.size());
  x_.assign(Index{nodes} * lanes(), 0.0);
  for (int lane = 0; lane < count; ++lane) {
    for (int node = 0; node < nodes; ++node) x(node, lane) = systems_[lane].b(node, column);
  }
  factorization_.forward(x_.data());
  for (int lane = 0; lane < count; ++lane) {
    for (int i = 0; i < layout_.trace_count(); ++i)
      set(*blocks[lane], trace_rows_[i], row_of(column), x_[i * lanes() + lane]);
  }
  std::fill_n(x_.begin(), layout_.block_size() * lanes(), 0.0);
  factorization_.backward(x_.data());
  std::vector<double> response(nodes);
  for (int lane = 0; lane < count; ++lane) {
    const ElementSystem& system = systems_[lane];
    for (int node = 0; node < nodes; ++node) response[node] = x(node, lane);
    for (int i = column; i < system.c.rows; ++i) {
      set(*blocks[lane], row_of(i), row_of(column),
          system.c(i, column) -
              std::transform_reduce(response.begin(), response.end(), &system.b(0, i), 0.0));
    }
  }
}

void BorderedCondenser::finish_block(int lane, ElementBlock& block) const {
  const ElementSystem& system = systems_[lane];
  const ElementBorder& border = assembler_.border();
  const Index stride = front_stride(block_size()), step = lanes();
  for (int i = 0; i < layout_.trace_count(); ++i) {
    const double* row = factorization_.root() + factorization_.kept_entry(i, 0) * step + lane;
    for (int j = 0, own = trace_rows_[i]; j <= i; ++j)
      block.values[own * stride + trace_rows_[j]] = block.values[trace_rows_[j] * stride + own] =
          row[j * step];
  }
  for (std::size_t node = 0; node < variables_.size(); ++node) {
    const int i = variables_[node];
    if (i >= layout_.trace_count() || system.free[node]) continue;
    for (int j = 0; j < block_size(); ++j) set(block, trace_rows_[i], j, trace_rows_[i] == j ? 1 : 0);
  }
  block.weights = system.weights;
  block.hat_loads = system.hat_loads;
  for (int c = 0; c < border.corners; ++c) {
    const int hat = row_of(border.hat(c));
    const auto subtract = [&](int row, double part) {
      set(block, hat, row, block.values[hat * stride + row] - part);
    };
    subtract(row_of(ElementBorder::multiplier(c)), system.weights[c]);
    for (int p = 0; p < border.problems; ++p) subtract(row_of(border.load(p)), system.hat_loads(c, p));
  }
}

void BorderedCondenser::extend(std::span<const std::vector<double>* const> unknowns, Slab& fine) {
  const auto count = static_cast<int>(batch_.size()), nodes = static_cast<int>(variables_.size());
  const ElementBorder& numbers = assembler_.border();
  x_.assign(Index{nodes} * lanes(), 0.0);
  SmallMatrix border(numbers.size(), 1), hats(numbers.corners, 1), values;
  for (int lane = 0; lane < count; ++lane) {
    for (int j = 0; j < border.rows; ++j) border(j, 0) = (*unknowns[lane])[row_of(j)];
    for (int c = 0; c < numbers.corners; ++c)
      border(numbers.hat(c), 0) += (*unknowns[lane])[block_size() + c];
    values.reset(nodes, 1);
    add_product(-1, systems_[lane].b, border, values);
    for (int node = 0; node < nodes; ++node) x(node, lane) = values(node, 0);
  }
  factorization_.forward(x_.data());
  for (int lane = 0; lane < count; ++lane) {
    for (int i = 0; i < layout_.block_size(); ++i)
      x_[i * lanes() + lane] = i < layout_.trace_count() ? (*unknowns[lane])[trace_rows_[i]] : 0;
  }
  factorization_.backward(x_.data());
  for (int lane = 0; lane < count; ++lane) {
    for (int node = 0; node < nodes; ++node) values(node, 0) = x(node, lane);
    for (int c = 0; c < numbers.corners; ++c) hats(c, 0) = (*unknowns[lane])[row_of(numbers.hat(c))];
    add_product(1, element_.hats, hats, values);
    element_.add_to_fine_nodes(batch_[lane], values.values.data(), fine);
  }
}

}  // namespace nnlod
