#include <cmath>

#include "formats/delimited_text.hpp"
#include "formats/grid_reading.hpp"

namespace nnlod {
namespace {

const Values six{1.5, 2, 0.025, 4000, 5.25, 6};

TEST(Delimited, MatricesAndListsAsPeopleSaveThem) {
  for (const char* text : {
           "1.5,2,0.025\n4000,5.25,6\n",
           "1.5, 2, 0.025,\n4000, 5.25, 6,",
           "1.5 2 .025\n\n  4e3   5.25 6 \n",
           "1.5\t2\t0.025\t\n4000\t5.25\t6\t\n",
           "1.5\t\t2 0.025\n4000\t5.25\t6\n",
           "1,5;2;0,025\n;;\n4000;5,25;6\n",
           "1,5;2;0,025\n4.000,0;5,25;6\n",
           "1,5 2 0,025\n4000 5,25 6\n",
           "1,5\t2\t0,025\n4 000\t5,25\t6\n",
           "\"1,5\",\"2\",\"0,025\"\n\"4000\",\"5,25\",\"6\"\n",
           "\"1.5\",\"2\",\"0.025\"\n\"4,000\",\"5.25\",\"6\"\n",
           "sep=;\n1,5;2;0,025\n4000;5,25;6\n",
           "Layer 85 of 2024\n\n1.5 2 0.025\n4000 5.25 6\n",
           "Report,2024,\n,,\na,b,c\n1.5,2,0.025\n4000,5.25,6\n",
           "# note, 1\n; note\n1.5,2,0.025 # note\n% note\n4000,5.25,6\n",
           ",0,1,2\n0,1.5,2,0.025\n1,4000,5.25,6\n",
           "0,1,2\n1.5,2,0.025\n4000,5.25,6\n",
           "\"\",\"V1\",\"V2\",\"V3\"\n\"1\",1.5,2,0.025\n\"2\",4000,5.25,6\n",
           ",1.5,2,0.025\n,4000,5.25,6\n",
           "1.5 2 0.025 4000 5.25 6",
           "1.5,2,0.025,4000,5.25,6",
           "1.5 2 0.025 4000\n5.25 6",
           "k (mD)\n1.5\n2\n2.5D-2\n4000\n5.25\n6\n",
           "1,5\n2\n0,025\n4000\n5,25\n6\n",
           "i,j,k,\n-,-,-,\n1,1,1.5,\n2,1,2,\n3,1,0.025,\n1,2,4000,\n2,2,5.25,\n3,2,6,\n",
           "x,y,k\n0,0,1.5\n0,9,4000\n5,0,2\n5,9,5.25\n10,0,0.025\n10,9,6\n",
       }) {
    SCOPED_TRACE(text);
    EXPECT_NO_THROW(EXPECT_EQ(read(text), six));
  }
}

TEST(Delimited, ColumnsByNameOrNumber) {
  const std::string rows = "A 1,1.5\nA 2,2\nB,0.025\n\"C, east\",4000\nD,5.25\nE,6\n";
  for (const char* header :
       {"well,kx\n", "Survey\n\n\"Well\",\"KX (mD)\"\n", "well,kx\n-,mD\n", "# well,kx\n"}) {
    EXPECT_EQ(reading_of("kx")(header + rows), six) << header;
    EXPECT_EQ(reading_of("2")(header + rows), six) << header;
  }
  EXPECT_TRUE(reading_of("ky").refuses("well,kx\n" + rows, "its columns are well, kx"));
  EXPECT_TRUE(reading_of("kx").refuses(rows, "no header"));
  EXPECT_TRUE(reading_of("3").refuses(rows, "no column 3"));
  EXPECT_TRUE(reading_of("0").refuses(rows, "from 1"));
  EXPECT_TRUE(reading_of("2").refuses(rows + "F,1,5\n", "f:7: the row has 3 cells"));
}

TEST(Delimited, DoubtsAreNamedWithTheirRemedy) {
  const std::pair<const char*, const char*> cases[] = {
      {"1.5 2\n3 4\n5 6\n", "field.transpose"},
      {"1 2 3\n4 5\n", "has 5 values (line 2 has 2 values"},
      {"1 2\n3 4 5 6\n", "give each row of the matrix 3 values"},
      {"1 2 3\n4 5x 6\n", "f:2: '5x'"},
      {"1 2 3\n4 inf 6\n", "f:2: 'inf'"},
      {"1 2 3\n4 5 6\n7 8 9\n1 2 3\n", "4 rows of 3 values"},
      {"1 2 3 4 5 6 7 8 9 10 11 12", "has 12 values"},
      {"1 1\n2 2\n3 3\n4 4\n5 5\n6 6\n", "field.variable"},
      {"1,5\n2,5\n3,5\n4,5\n5,5\n6,5\n", "field.decimal"},
      {"1,500\t2\t3\n4\t5\t6\n", "f:1: '1,500' may be 1500 or 1.5"},
      {"1,5;2,5;3\n4.000;5;6\n", "f:2: '4.000' may be 4 or 4000"},
      {"51,975;2;3.05e-03\n4;5;6\n", "f:1: '51,975' may be 51975 or 51.975"},
      {"x,y\n1,1.5\n2,1.5\n3,1.5\n4,1.5\n5,1.5\n6,1.5\n", "field.variable"},
      {"1.500;2;3\n4;5;6\n", "f:1: '1.500' may be 1.5 or 1500"},
      {"x,y,k\n0,0,1\n5,0,2\n0,0,3\n", "f:4: an earlier row has the same coordinates"},
      {"", "no rows of numbers"},
      {"kx,ky\n", "no rows of numbers"}};
  for (const auto& [text, message] : cases) EXPECT_TRUE(read.refuses(text, message)) << text;
}

TEST(Delimited, AGapKeepsItsPlaceAndLine) {
  for (const char* text : {"1.5,2,3\n\n4,,6\n", "1 2 3\n\n4 NaN 6\n", "1;2;3\n\n4;#N/A;6\n"}) {
    const auto file = parse_grid_text(text, "f", {});
    const GridLayout layout(*file, {}, {}, read.cells);
    EXPECT_TRUE(std::isnan(layout.read(*file, 0)[4]));
    EXPECT_EQ(layout.describe_cell(*file, 0, 4), "f:3: cell (2, 2)");
  }
}

TEST(Grdecl, ReadsValuesAmongOtherKeywords) {
  const std::string values = "1.5 2 -- it's 9 /\n.025 4.0D+03\n5.25 1*6";
  for (const std::string& text :
       {"PERMX\n" + values + "\n/\n", "-- PERMX\nNOECHO\npermx " + values + "/ done\nECHO\n", values + " /",
        "Export of PERMX\nSPECGRID\n3 2 1 1 F /\nGRIDUNIT\n'METRES' /\nFAULTS\nF1 1 1 1 1 1 1 X "
        "/\n/\nPORO\n6*0.2 /\n"
        "PERMX\n" +
            values + " /\nPROPS\nPERMX\n6*1 /"}) {
    EXPECT_EQ(read(text), six) << text;
  }
}

TEST(Grdecl, AppliesOperationsInOrder) {
  const std::string text =
      "DIMENS\n3 2 1 /\nPERMX\n2*1 4*2 /\nCOPY\n'PERMX' PERMZ /\n/\nMULTIPLY\nPERMX 100 /\nPERMZ 0.5 2 3 2 2 "
      "2* /\n/\n"
      "BOX\n1 1 1 2 1 1 /\nPERMZ\n7 1* /\nADD\nPERMZ 1 /\n/\nENDBOX\nMAXVALUE\nPERMX 150 /\n/\n";
  EXPECT_EQ(reading_of("permz")(text), (Values{8, 1, 2, 3, 1, 1}));
  EXPECT_EQ(reading_of("PERMX")(text), (Values{100, 100, 150, 150, 150, 150}));
  EXPECT_TRUE(
      reading_of("PERMX").refuses(text + "MULTIREG\nPERMX 2 1 M /\n/\n", "f:24: MULTIREG changes PERMX"));
  EXPECT_TRUE(ignoring(Topic::tensor).refuses(text, "one of PERMX, PERMZ"));
}

TEST(Grdecl, BoxesOverEveryCellTellTheGrid) {
  EXPECT_EQ(
      reading_of("PERMZ")(
          "PERMX\n6*4 /\nCOPY\n'PERMX' 'PERMZ' 1 3 1 2 1 1 /\n/\nMULTIPLY\n'PERMZ' 0.5 1 3 2 2 1 1 /\n/"),
      (Values{4, 4, 4, 2, 2, 2}));
}

TEST(Grdecl, RefusesWhatIsIncomplete) {
  const std::pair<const char*, const char*> cases[] = {
      {"PORO\n6*1 /\nPERMX\n6*1\n", "f:4: PERMX ends without a /"},
      {"PERMX\n5*1 /", "has 5 values"},
      {"DIMENS\n3 2 1 /\nPERMX\n7*1 /", "f:4: PERMX has 7 values for 6 cells"},
      {"DIMENS\n2 3 1 /\nPERMX\n6*1 /", "transposed"},
      {"DIMENS\n3 2 2 /\nPERMX\n12*1 /", "field.layer"},
      {"PERMX\n1 2\n1;5 3*1 /", "f:3: '1;5'"},
      {"PERMX\n0*1 6*1 /", "'0*1'"},
      {"PERMX\n99999999999999999999*1 /", "limit"},
      {"PERMX\n200000000*1 /", "200000000 values"},
      {"DIMENS\n99999 99999 99999 /", "limit"},
      {"PERMX\n6*1 /\nMULTIPLY\nPERMX 2 1 1 1 1 1 1 /\n/", "field.file_cells"},
      {"DIMENS\n3 2 1 /\nEQUALS\nPERMX 2 1 4 1 1 1 1 /\n/", "f:4: the box"},
      {"INCLUDE\n'absent/perm.inc' /", "f:2: the included file absent/perm.inc"}};
  for (const auto& [text, message] : cases) EXPECT_TRUE(read.refuses(text, message)) << text;
}

TEST(Gslib, ReadsVariablesAndRealizations) {
  const std::string column = "1.5\n2\n0.025\n4000\n5.25\n6\n";
  for (const char* header :
       {"title\n1\nperm\n", "\n1\nperm\n", "3 2 1\n1\nperm x\n", "grid (3x2x1)\n1\nperm\n"}) {
    EXPECT_EQ(read(header + column), six) << header;
  }
  EXPECT_EQ(read("SGSIM\n1 3 2 1 0.5 0.5 0.5\nvalue\n" + column + column).size(), 12U);
  EXPECT_TRUE(read.refuses("SGSIM\n1 2 3 1\nvalue\n" + column, "transposed"));
  const std::string two = "title\n2\nporo\nPerm\n.1 1.5\n.1 2\n.1 0.025\n.1 4000\n.1 5.25\n.1 6\n";
  EXPECT_EQ(reading_of("perm")(two), six);
  EXPECT_TRUE(read.refuses(two, "poro, Perm; choose one with field.variable"));
}

TEST(Fuzzing, FindingsAreRefused) {
  for (const char* text : {"x,y,k\n0,\n0T,gCx,y,k\n0,\n0T,1 9,6\n'", "0,\n0,\n"}) {
    EXPECT_TRUE(reading_of("k").refuses(text, "f")) << text;
  }
}

TEST(Table, GivesNamedColumns) {
  const DelimitedText table("Boreholes 2024\nName;X [m];y;K\nB1;0,5;1;1e-4\n\nB2;2,5;3;\n", "f");
  EXPECT_EQ(table.numbers(table.column("x")), (Values{0.5, 2.5}));
  EXPECT_TRUE(refused([&] { table.numbers(table.column("k")); }, "f:5: column 4 has no value"));
  EXPECT_TRUE(refused([&] { table.numbers(0); }, "f:3: 'B1'"));
  EXPECT_TRUE(refused([] { DelimitedText("x,k\n#DIV/0!,1.5\n2,3.5\n", "f").numbers(0); }, "f:2: column 1"));
  EXPECT_EQ(DelimitedText("pipe,k,note\n6\" a,3,7\" b\n'B, 2',4,l'eau\n", "f").numbers(1), (Values{3, 4}));
}

}  // namespace
}  // namespace nnlod
