// What a reader does not understand, and might change a value, is never skipped in silence.

#include <cmath>

#include "formats/grid_reading.hpp"

namespace nnlod {
namespace {

const Values counted{1, 2, 3, 4, 5, 6};
const std::string permx = "DIMENS\n3 1 2 /\nPERMX\n1 2 3 4 5 6 /\n";

TEST(Grdecl, TextAfterAKeywordIsAComment) {
  const Values doubled{1, 2, 3, 8, 10, 12};
  for (const char* edit :
       {"PERMX revised\n1 2 3 8 10 12 /", "permx (mD), of 1/3/2024\n1,2,3, 8,10,12, /",
        "PERMX 2024 model\n3* 8 10 12 /", "BOX lower layer\n1 3 1 1 2 2 /\nMULTIPLY\nPERMX 2 /\n/",
        "MULTIPLY PERMX by 7\nPERMX,2,1,3,1,1,2,2 /\n/", "MULTIPLY PERMX 2 4* 2 2 /\n/",
        "BOX\n1 1 1 1 1 1 /\nENDBOX of the corner\nMULTIPLY\nPERMX 2 4* 2 2 /\n/\nENDINC\nPERMX\n6*1 /",
        "RPTGRID\nPERMX PERMY\nPORO /\nSKIP this\nPERMX\n6*1 /\nENDSKIP here\nPERMX\n3* 8 10 12 /"}) {
    std::string warnings;
    EXPECT_EQ(read(permx + edit, &warnings), doubled) << edit;
    EXPECT_EQ(warnings, "") << edit;
  }
  EXPECT_EQ(read("Box model of the north\nEnd of 2024\n" + permx), counted);
}

TEST(Grdecl, TheTopLayerServesForUnsetCells) {
  const Values twice{1, 2, 3, 1, 2, 3};
  for (const char* top : {"BOX\n1 3 1 1 1 1 /\nPERMX\n1 2 3 /\nENDBOX", "PERMX\n1 2 3 3* /", "PERMX\n1 2 3 /",
                          "EQUALS\nPERMX 1 4* 1 1 /\nPERMX 2 2 2 1 1 1 1 /\nPERMX 3 3 3 1 1 1 1 /\n/"}) {
    EXPECT_EQ(read(std::string("DIMENS\n3 1 2 /\n") + top), twice) << top;
  }
  EXPECT_TRUE(std::isnan(read("DIMENS\n3 1 2 /\nPERMX\n1 2 3\nNaN 5 6 /")[3]));
}

TEST(Grdecl, ARecordWithoutItsSlashIsRefused) {
  const std::pair<const char*, const char*> cases[] = {
      {"INCLUDE\n'a.inc'\nINCLUDE\n'b.inc' /", "f:6: this record of INCLUDE has no end"},
      {"MULTIPLY\nPERMX 2 1 3 1 1 1 1\nPERMX 3 /\n/", "f:6: this record of MULTIPLY"},
      {"BOX\n1 3 1 1 1 1\nPERMX\n3*2 /", "f:6: this record of BOX"},
      {"EQUALS\nPORO 0.2 /\nMULTIPLY\nPERMX 2 /\n/", "f:5: EQUALS has no end"},
      {"INCLUDE\n'$ROCK/a.inc' /", "under PATHS"}};
  for (const auto& [edit, message] : cases) EXPECT_TRUE(read.refuses(permx + edit, message)) << edit;
}

TEST(Grdecl, WhatIsNotAppliedIsRefusedUnlessIgnored) {
  const std::string even = "DX\n6*1 /\nDY\n6*1 /\nDZ\n6*1 /\n";
  const std::tuple<std::string, const char*, Topic> cases[] = {
      {"IMPORT\n'perm.bin' /", "f:5: IMPORT is not followed", Topic::records},
      {"MULTIPY\n'PERMX' 2 /\n/", "f:6: this record", Topic::records},
      {"COPPY\nPERMX PERMY /\n/", "f:6: this record", Topic::records},
      {"-- PERMX\n6*9 /", "f:6: this record", Topic::records},
      {"MULTIPLY PERMX 2\n/", "f:5: MULTIPLY has no record", Topic::records},
      {"PERMZ\nvertical /", "f:5: PERMZ is not followed by values", Topic::records},
      {"NTG\n6*0.5 /", "has NTG", Topic::ntg},
      {"EQUALS\nMULTZ 0 1 1 1 1 1 1 /\n/", "has MULTZ", Topic::multipliers},
      {"NNC\n1 1 1 2 1 1 5 /\n/", "f:5: NNC", Topic::multipliers},
      {"MULTFLT\n'F1' 0.1 /\n/", "f:5: MULTFLT", Topic::multipliers},
      {"DXV\n1 2 4 /", "not evenly spaced along x, with cells from 1 to 4", Topic::spacing},
      {"DX\n3*1 3*2 /", "DX that varies", Topic::spacing},
      {"DZ\n1 2 1 1 2 1 /", "thickness varies", Topic::spacing},
      {even + "TOPS\n10 11 12 /", "layers that dip", Topic::spacing},
      {even + "MAPAXES\n-1 1 0 0 1 1 /", "turned by 45 degrees", Topic::rotation},
      {even + "PORO\n6*0.1 /\nMINPV\n0.5 /", "MINPV", Topic::pore_volume},
      {"PORO\n6*0.1 /\nMULTIREG\nPORO 0 1 /\n/", "MULTIREG changes PORO", Topic::pore_volume}};
  for (const auto& [edit, message, topic] : cases) {
    EXPECT_TRUE(read.refuses(permx + edit, message)) << edit;
    EXPECT_TRUE(read.refuses(permx + edit, topic_names[static_cast<int>(topic)])) << edit;
    EXPECT_EQ(ignoring(topic)(permx + edit), counted) << edit;
  }
  for (const std::string& harmless : {std::string("NTG\n0 5*1 /\nMULTX\n6*1 /\nMULTY\n6*0 /"),
                                      even + "PORO\n6*0.1 /\nMINPV\n1e-6 /\nTOPS\n3*7 /"})
    EXPECT_EQ(read(permx + harmless), counted) << harmless;
  EXPECT_TRUE(read.refuses("IMPORT\n'perm.bin' /\n", "IMPORT"));
}

TEST(Grdecl, AFileNameInPlaceOfValuesIsNamed) {
  for (const char* text :
       {"PERMX\nperm.inc /\n", "PERMX\n 'perm.inc' /\n", "PERMX perm.inc /\n", "PERMX\nperm.inc\n/\n"})
    EXPECT_TRUE(
        read.refuses(std::string("DIMENS\n3 2 1 /\n") + text, "PERMX is followed by the file name perm.inc"))
        << text;
  EXPECT_EQ(read("PERMX perm.inc\n1 2 3 4 5 6 /"), counted);
}

TEST(Modflow, ReadsControlLinesAndRepeats) {
  for (const char* text :
       {"INTERNAL FACTOR 0.5\n2 4 6\n8 10 12\n", "internal 0.5 (free) -1 hk\n2 4 6 8\n10 12\n",
        "k LAYERED\nINTERNAL IPRN 1\n1 2 3\n  INTERNAL  FACTOR  2.0  # layer\n2 2.5 3\n",
        "        11       0.1(3F4.1)                   -1\n10.020.030.0\n40.050.060.0\n",
        "INTERNAL 0 (1P2E9.1) 0\n  1.0E+00  2.0E+00\n  3.0E+00  4.0E+00\n  5.0E+00  6.0E+00\n",
        "INTERNAL 1 (3I1) 0\n123\n456\n", "Internal use only\n1 2 3\n4 5 6\n"}) {
    EXPECT_EQ(ignoring(Topic::direction)(text), counted) << text;
    EXPECT_EQ(read(text),
              std::string_view(text).starts_with("Internal use") ? counted : (Values{4, 5, 6, 1, 2, 3}))
        << text;
  }
  for (const char* text : {"4*1.5 2*7\n", "hk\n3*1.5\n1.5,2*7\n", "1.5\n3*1.5 7\n7\n"})
    EXPECT_EQ(read(text), (Values{1.5, 1.5, 1.5, 1.5, 7, 7})) << text;
  const std::pair<const char*, const char*> refusals[] = {
      {"CONSTANT 2.5\n1 2 3\n4 5 6\n", "f:1: a constant array"},
      {"OPEN/CLOSE 'hk.txt' FACTOR 2\n", "f:1: the array is in another file"},
      {"INTERNAL 1 (3F5.2) 0\n  100  200  300\n  400  500  600\n", "f:2: '100' has no decimal point"},
      {"INTERNAL\n1 2 3\n4 5 six\n", "f:3: 'six'"},
      {"200000000*1\n", "200000000 values"}};
  for (const auto& [text, message] : refusals) EXPECT_TRUE(read.refuses(text, message)) << text;
}

/// The numbers from 1 to 80 as two rows, of which each, or the whole, wraps.
std::string wrapped(int width, int row, char delimiter = ' ') {
  std::string text;
  for (int i = 0; i < 80; ++i)
    text += fmt::format("{}{}", i + 1, (i % row + 1) % width == 0 || (i + 1) % row == 0 ? '\n' : delimiter);
  return text;
}

TEST(Modflow, RowsWrapAtAnyWidth) {
  Reading reading;
  reading.cells = {2, {40, 2, 1}};
  const Values expected = reading(wrapped(1, 80));
  for (int width = 3; width <= 40; ++width) {
    for (const int row : {40, 80}) EXPECT_EQ(reading(wrapped(width, row)), expected) << width << " " << row;
  }
  EXPECT_TRUE(reading.refuses(wrapped(20, 40, ','), "field.format = list"));
  reading.selection.resample = true;
  EXPECT_TRUE(reading.refuses(wrapped(20, 40), "field.format = list"));
  reading.request.format = GridFormat::list;
  EXPECT_EQ(reading(wrapped(20, 40)), expected);
}

TEST(Delimited, RowsAndColumnsOrderATable) {
  const std::string rows = "0,0,0,1\n1,1,0,4\n2,0,1,2\n3,1,1,5\n4,0,2,3\n5,1,2,6\n";
  for (const char* header : {",row,col,k\n", "id,Row,Column,k\n", "n,iy,ix,k\n", "n,lat,lon,k\n"})
    EXPECT_EQ(reading_of("k")(header + rows), counted) << header;
  EXPECT_EQ(read(",row,col,k\n" + rows), counted);
  EXPECT_EQ(read("note,k,y,x\na,4,1,0\nb,5,1,1\nc,6,1,2\nd,1,0,0\ne,2,0,1\nf,3,0,2\n"), counted);
  EXPECT_TRUE(reading_of("k").refuses(",zeile,spalte,k\n" + rows, "another order"));
}

}  // namespace
}  // namespace nnlod
