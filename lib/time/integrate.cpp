#include "time/integrate.hpp"

#include "time/stepper.hpp"

namespace nnlod {

Readings integrate(const TimePlan& plan, TimeSystem& system) {
  InitialState initial(plan, system);
  if (!system.is_linear() || !plan.history().steps.empty() || has_formula_in_time(plan.problem()))
    return march(plan, system, initial);
  return plan.superposes() ? superpose(plan, system, initial)
                           : integrate_by_periods(plan, system, std::move(initial));
}

}  // namespace nnlod
