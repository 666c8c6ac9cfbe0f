// The cross-section of an H-shaped dipole magnet, in millimetres.
SetFactory("OpenCASCADE");
gap = 40;

// The yoke is a rounded block. Two windows and the gap between the tapered poles are cut from it.
Rectangle(1) = {-330, -170, 0, 660, 340, 95};
cut[] = {
   60,  gap/2,   90,  45,   90,  85,   245,  85,   245, -85,   90, -85,   90, -45,   60, -gap/2,
  -60, -gap/2,  -90, -45,  -90, -85,  -245, -85,  -245,  85,  -90,  85,  -90,  45,  -60,  gap/2};
For i In {0:15}
  Point(101 + i) = {cut[2*i], cut[2*i + 1], 0};
EndFor
For i In {0:15}
  Line(101 + i) = {101 + i, 101 + (i + 1)%16};
EndFor
Curve Loop(101) = {101:116};
Plane Surface(101) = {101};

// A coil runs around each pole, so the section meets it twice. Each face is 130 by 50.
Rectangle(11) = {-233, 25, 0, 130, 50};
Rectangle(12) = {-233, -75, 0, 130, 50};
Rectangle(13) = {103, 25, 0, 130, 50};
Rectangle(14) = {103, -75, 0, 130, 50};

BooleanDifference(2) = {Surface{1}; Delete;}{Surface{101};};
BooleanDifference(3) = {Surface{101}; Delete;}{Surface{11:14};};
Coherence;  // neighbours share their edges

Physical Surface("iron") = {2};
Physical Surface("air") = {3};
Physical Surface("coil_left") = {11, 12};
Physical Surface("coil_right") = {13, 14};
Physical Curve("outside") = CombinedBoundary{Surface{:};};

// The mesh need only hold the shape, since Quell refines it. Cells of second order follow the round corners.
Mesh.MeshSizeMax = 45;
Mesh.ElementOrder = 2;
