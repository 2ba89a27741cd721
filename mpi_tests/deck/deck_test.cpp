#include <cmath>
#include <fstream>

#include "deck/command_line.hpp"
#include "deck/sample_keys.hpp"
#include "study/resources.hpp"
#include "support/refusal.hpp"
#include "support/scratch_folder.hpp"

namespace nnlod {
namespace {

using Words = std::vector<std::string>;
const Words everything{"mesh", "lod", "field", "solve", "case"};

const KeyTable keys = sample_keys();

Deck deck_of(const std::string& text, const Words& options = {},
             const std::filesystem::path& folder = "/decks") {
  return {keys, parse_deck_text(keys, text, "d.ini", folder), parse_command_line(keys, options).options,
          "/out"};
}

TEST(Deck, SpellingsOfOneDeckResolveAlike) {
  const Settings clean =
      deck_of("[mesh]\ncoarse = 8 4\n[field]\nlength = 0.125\n[lod]\ncondense = false").settings(everything);
  EXPECT_EQ(clean.at("mesh.cells"), "64");
  for (const char* text :
       {"My study, 2024\n\n[ MESH ] ; the mesh\n\tCoarse\t=\t8\t4 # per "
        "axis\n[Field]\nLENGTH=2^-3\n[lod]\ncondense=NO",
        "mesh.coarse = \"8 4\"\nfield.length = '1/8'\nlod.condense = off; slower\nlod.layers = AUTO",
        "; note\n[mesh]\ncoarse = 8, 4\n[lod]\ncondense = 0\n[mesh]\ncells = 2^6\n[field]\nlength = 0,125"}) {
    EXPECT_EQ(deck_of(text).settings(everything), clean) << text;
  }
}

TEST(Deck, FaultsNameTheLineAndTheRemedy) {
  const std::pair<const char*, const char*> cases[] = {
      {"[mesh]\n\ncorse = 4", "d.ini:3: unknown key mesh.corse; the nearest known key is mesh.coarse"},
      {"[mesh]\nlayers = 4", "the nearest known key is lod.layers"},
      {"solve.field.lenght = 4", "the nearest known key is solve.field.length"},
      {"[case a]\nsorce = 4", "the nearest known key is case.a.source"},
      {"[slove]", "d.ini:1: unknown section [slove]; the nearest known one is [solve]"},
      {"[mesh\ncoarse = 4", "d.ini:1: cannot read '[mesh'"},
      {"[mesh]\ncoarse 4", "d.ini:2: cannot read"},
      {"mesh.coarse 4\n[mesh]", "d.ini:1: cannot read"},
      {"just words", "d.ini:1: cannot read"},
      {"mesh.coarse = 4\n[MESH]\ncoarse = 4", "d.ini:3: mesh.coarse is already set at d.ini:1"},
      {"mesh.coarse = -1", "d.ini:1: mesh.coarse = -1: -1 is out of range; it must be from 1 to 1000"},
      {"mesh.coarse = 1 1 1 1", "the list has 4 items"},
      {"mesh.coarse = 16;16", "'16;16'"},
      {"mesh.size = 1,5", "decimals"},
      {"mesh.size = 0", "above 0"},
      {"field.length = nan", "not a finite number"},
      {"lod.condense =", "the value is missing"},
      {"solve.methods = fem nn", "'nn' is not a choice"},
      {"field.file = \"a", "never closed"},
      {"case.a.b.source = 1", "unknown key case.a.b.source"},
      {"case.source = 1", "unknown key case.source"},
      {"case.a#b.source = 1", "cannot be a name"},
      {"case.a/b.source = 1", "cannot be a name"},
      {"field.file = a\nfield.kind = lognormal", "d.ini:1: field.file applies only with field.kind = file"},
      {"field.file = a\nsolve.field.length = 1", "d.ini:2: solve.field.length applies only with"}};
  for (const auto& fault : cases)
    EXPECT_TRUE(refused([&] { deck_of(fault.first); }, fault.second)) << fault.first;
}

TEST(Deck, OptionsAndOverridesTakePrecedence) {
  const Deck deck = deck_of("[field]\nlength = 1\n[solve]\nfield.file = a.csv\n[mesh]\ncoarse = 2",
                            {"run", "--mesh.coarse=3", "--Mesh.Coarse", "5"});
  EXPECT_EQ(deck.integer("mesh.cells"), 40);
  EXPECT_TRUE(deck.has_section("solve"));
  EXPECT_FALSE(deck.has_section("lod"));
  EXPECT_EQ(deck.settings({"field"}), (Settings{{"field.kind", "lognormal"}, {"field.length", "1"}}));
  EXPECT_EQ(deck.seen_from("solve").resolved({"field"}),
            (Settings{{"field.kind", "file"}, {"field.file", "/decks/a.csv"}}));
}

TEST(Deck, AnOptionDisplacesTheKeysThatItRulesOut) {
  const Settings from_file{{"field.kind", "file"}, {"field.file", "/a"}};
  EXPECT_EQ(deck_of("field.length = 1", {"run", "--field.file=/a"}).resolved({"field"}), from_file);
  EXPECT_EQ(deck_of("[field]\nkind = lognormal\nlength = 1", {"run", "--field.file=/a"}).resolved({"field"}),
            from_file);
  EXPECT_FALSE(deck_of("field.file = a", {"run", "--field.kind=lognormal"}).given("field.file"));
  // The deck never displaces an option, nor one option another, and the deck's own fault stays one.
  EXPECT_TRUE(refused(
      [] {
        deck_of("field.file = a", {"run", "--field.length=1"});
      },
      "command line: field.length"));
  EXPECT_TRUE(refused(
      [] {
        deck_of("", {"run", "--field.file=a", "--field.kind=lognormal"});
      },
      "field.file applies"));
  EXPECT_TRUE(refused(
      [] {
        deck_of("field.file = a\nfield.length = 1", {"run", "--mesh.coarse=2"});
      },
      "d.ini:2"));
}

TEST(Deck, TheResolvedDeckReadsBack) {
  const Deck deck = deck_of(
      "field.file = \"a #1; b.csv\" ../l'eau.csv\n[case Well-2]\nsource = \"x # y\"\n[case.b]\nsource = 2");
  EXPECT_EQ(deck.texts("field.file"), (Words{"/decks/a #1; b.csv", "/l'eau.csv"}));
  EXPECT_EQ(deck.names("case"), (Words{"Well-2", "b"}));
  EXPECT_EQ(deck.text("case.Well-2.source"), "x # y");
  const Settings resolved = deck.settings(everything);
  EXPECT_EQ(deck_of(to_text(resolved), {}, "/elsewhere").settings(everything), resolved);
}

TEST(Deck, PathsFindTheirFiles) {
  const ScratchFolder scratch;
  const auto folder = std::filesystem::canonical(scratch.path());
  for (const char* name : {"r10.csv", "r2.csv", "a b.txt"}) std::ofstream(folder / name) << 1;
  EXPECT_EQ(deck_of("field.file = r*.csv", {}, folder).texts("field.file"),
            (Words{folder / "r2.csv", folder / "r10.csv"}));
  EXPECT_EQ(deck_of("field.file = a b.txt", {}, folder).texts("field.file"), Words{folder / "a b.txt"});
  EXPECT_EQ(deck_of("", {"run", "--field.file=x"}).text("field.file"), std::filesystem::current_path() / "x");
}

TEST(CommandLine, PartsPetscOptionsFromTheRest) {
  const CommandLine line =
      parse_command_line(keys, {"solve", "-log_view", "d.ini", "-pc_type", "lu", "--quiet", "-shift", "-1e-3",
                                "--output", "o", "-ksp_view"});
  EXPECT_EQ(line.arguments, Words{"d.ini"});
  EXPECT_EQ(line.petsc_options, (Words{"-log_view", "-pc_type", "lu", "-shift", "-1e-3", "-ksp_view"}));
  EXPECT_EQ(line.output, "o");
  EXPECT_TRUE(line.quiet);
}

TEST(CommandLine, SlipsDoNotPass) {
  const std::pair<const char*, const char*> cases[] = {{"-output=x", "write --output=x"},
                                                       {"-overwrite", "write --overwrite"},
                                                       {"-mesh.coarse", "write --mesh.coarse"},
                                                       {"-o", "unknown option -o"},
                                                       {"--over", "--overwrite"},
                                                       {"--outptu=x", "--output"},
                                                       {"--dry_run", "--dry-run"},
                                                       {"--pc_type", "one dash"},
                                                       {"-pc_type=lu", "after a space"},
                                                       {"--output=", "empty"},
                                                       {"--quiet=no", "quiet"},
                                                       {"--mesh.coarse", "missing"}};
  for (const auto& slip : cases) {
    EXPECT_TRUE(refused([&] { parse_command_line(keys, {"solve", slip.first}); }, slip.second)) << slip.first;
  }
}

TEST(Resources, TheTightestLimitCounts) {
  const ScratchFolder root;
  const auto write = [&](const std::string& name, const char* text) {
    std::filesystem::create_directories((root / name).parent_path());
    std::ofstream(root / name) << text;
  };
  EXPECT_TRUE(std::isinf(available_memory(root.path())));
  write("proc/meminfo", "MemTotal: 99 kB\nMemAvailable:   10 kB\n");
  EXPECT_EQ(available_memory(root.path()), 10240);
  write("proc/self/cgroup", "4:memory:/old\n0::/job/step\n");
  write("sys/fs/cgroup/job/step/memory.max", "max\n");
  write("sys/fs/cgroup/job/memory.max", "5000\n");
  write("sys/fs/cgroup/job/memory.stat", "anon_thp 7\nanon 1000\nfile 3000\n");
  EXPECT_EQ(available_memory(root.path()), 4000);
  write("sys/fs/cgroup/memory/old/memory.limit_in_bytes", "3000\n");
  EXPECT_EQ(available_memory(root.path()), 3000);
  write("sys/fs/cgroup/memory/old/memory.stat", "shmem 1\ntotal_rss 100\ntotal_shmem 200\n");
  EXPECT_EQ(available_memory(root.path()), 2700);
  write("proc/self/cgroup", "0::/pod.slice:containerd:abc\n");
  write("sys/fs/cgroup/pod.slice:containerd:abc/memory.max", "2000\n");
  write("sys/fs/cgroup/pod.slice:containerd:abc/memory.stat", "anon 10\nshmem 1900\nshmem_thp 5\n");
  EXPECT_EQ(available_memory(root.path()), 90);
  // A container sees its own group as the root of the mount.
  write("proc/self/cgroup", "4:cpu,memory:/pod.slice:containerd:abc\n");
  write("sys/fs/cgroup/memory/memory.limit_in_bytes", "70\n");
  EXPECT_EQ(available_memory(root.path()), 70);
}

}  // namespace
}  // namespace nnlod
