// The program's runner around two commands that fail, wait and need what their keys say.

#include <cmath>
#include <fstream>
#include <thread>

#include "deck/key_table.hpp"
#include "parallel/stop_request.hpp"
#include "runner/command.hpp"
#include "runner/program.hpp"

namespace nnlod {
namespace {

KeyTable probe_keys() {
  KeyTable keys;
  keys.number("checkpoint.wall_time", "", "Seconds.");
  keys.number("first.memory", "0", "Bytes per rank.");
  keys.number("first.disk", "0", "Bytes.");
  keys.integer("first.failing", "", "Ranks that throw while the others are in a barrier.").list();
  keys.choice("first.late_refusal", "", {"before", "after"}, "When to find bad input, relative to writing.");
  keys.boolean("first.wait", "false", "Wait for a stop request.");
  keys.boolean("first.deaf", "false", "Wait as a library does, which never looks for one.");
  keys.boolean("second.wait", "false", "Wait without watching for a stop request.");
  keys.boolean("second.refuse", "false", "Refuse while preparing.");
  return keys;
}

void pause() { std::this_thread::sleep_for(std::chrono::milliseconds(10)); }

class First : public Job {
 public:
  explicit First(const Context& context) : context_(context), deck_(context.deck) {}
  Needs needs() const override { return {deck_.number("first.memory"), deck_.number("first.disk")}; }

  void run(Report& report) override {
    const Comm& world = context_.world;
    if (deck_.contains("first.failing", std::to_string(world.rank())))
      throw Error("rank {} fails", world.rank());
    if (deck_.text("first.late_refusal") == "before") throw InputError("late");
    world.barrier();
    std::ofstream(context_.output / "first.csv") << 1;
    if (deck_.text("first.late_refusal") == "after") throw InputError("late");
    while (deck_.boolean("first.deaf")) pause();
    if (deck_.boolean("first.wait")) {
      while (!world.any(stop_requested())) pause();
      throw Stopped("stopped");
    }
    context_.console.warn("a \"doubt\"");
    report.results["nested"]["list"] = std::vector<double>{0.5, HUGE_VAL};
    report.seconds["rank" + std::to_string(world.rank())] = world.rank() + 1;
  }

 private:
  const Context& context_;
  Deck deck_;
};

class Second : public Job {
 public:
  explicit Second(const Context& context) : context_(context) {
    if (context.deck.boolean("second.refuse")) throw context.deck.error("second.refuse", "refused");
  }

  Paths inputs() const override { return {context_.output / "first.csv"}; }
  void open() override {
    if (!std::filesystem::exists(inputs()[0])) throw InputError("no first.csv");
  }

  void run(Report&) override {
    std::ofstream(context_.output / "second.csv") << 2;
    while (context_.deck.boolean("second.wait")) pause();
  }

 private:
  const Context& context_;
};

const CommandEntry first({.name = "first",
                          .position = 1,
                          .summary = "go first",
                          .sections = {"first"},
                          .writes = {"first.csv"},
                          .run_with = {"first"},
                          .saves_on_signal = true,
                          .prepare = prepare<First>});
const CommandEntry second({.name = "second",
                           .position = 2,
                           .summary = "go second",
                           .sections = {"second"},
                           .run_with = {"second"},
                           .prepare = prepare<Second>});

}  // namespace
}  // namespace nnlod

int main(int argc, char** argv) { return nnlod::run_program({argv + 1, argv + argc}, nnlod::probe_keys()); }
