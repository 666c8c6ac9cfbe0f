// The rear half of a heat sink with six fins, in millimetres. A chip of 16 by 16 lies under its base.
SetFactory("OpenCASCADE");

Box(1) = {-30, 0, 0, 60, 25, 4};
For i In {0:5}
  Box(2 + i) = {-30 + 11.5*i, 0, 4, 2.5, 25, 26};
EndFor
BooleanUnion(10) = {Volume{1}; Delete;}{Volume{2:7}; Delete;};

// Print the chip onto the base, so that the cells follow its edge.
Rectangle(100) = {-8, 0, 0, 16, 8};
BooleanFragments{Volume{10}; Surface{100}; Delete;}{}
symmetry[] = Surface In BoundingBox{-31, -0.1, -1, 31, 0.1, 31};
air[] = Surface{:};
air[] -= {100, symmetry[]};

Physical Volume("ceramic") = Volume{:};
Physical Surface("chip") = {100};
Physical Surface("air") = {air[]};
Physical Surface("symmetry") = {symmetry[]};

// Cells grow with the distance from the chip.
Field[1] = MathEval;
Field[1].F = "1.2 + 0.08*Sqrt(x^2 + y^2 + z^2)";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
