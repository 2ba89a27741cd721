// With second_level.cpp, the fault that the check must find.
namespace nnlod {

struct Level {
  int refine = 0;
};

int refine_of(const Level& level) { return level.refine; }

}  // namespace nnlod
