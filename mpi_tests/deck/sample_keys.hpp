#pragma once

#include "deck/deck.hpp"
#include "deck/key_table.hpp"

namespace nnlod {

/// A key of every kind, for the deck's tests and its fuzzer.
inline KeyTable sample_keys() {
  KeyTable keys;
  keys.integer("mesh.coarse", "16 16", "").list(1, 3).range(1, 1000);
  keys.integer("mesh.cells", "", "").default_from("", [](const Deck& deck) {
    return std::to_string(8 * deck.integers("mesh.coarse")[0]);
  });
  keys.number("mesh.size", "", "").list().above(0);
  keys.boolean("lod.condense", "true", "");
  keys.integer("lod.layers", "auto", "").or_words({"auto"});
  keys.choice("field.kind", "", {"lognormal", "file"}, "").default_from("", [](const Deck& deck) {
    return deck.given("field.file") ? "file" : "lognormal";
  });
  keys.number("field.length", "2^-6", "").only_with_choice("field.kind", {"lognormal"});
  keys.path("field.file", "", "").list().only_with_choice("field.kind", {"file"}).displaces("field.kind");
  keys.choice("solve.methods", "lod", {"fem", "lod"}, "").list();
  keys.text("case.NAME.source", "1", "");
  keys.overriding_sections = {"solve"};
  return keys;
}

}  // namespace nnlod
