// With first_level.cpp, the fault that the check must find.
namespace nnlod {

struct Level {
  double spacing = 0;
};

double spacing_of(const Level& level) { return level.spacing; }

}  // namespace nnlod
