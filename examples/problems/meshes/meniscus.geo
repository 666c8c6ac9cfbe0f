// A round dish seen from above, with three rods standing in it, in millimetres.
SetFactory("OpenCASCADE");

Disk(1) = {0, 0, 0, 12};
For i In {0:2}
  angle = Pi/2 + 2*Pi*i/3;
  Disk(2 + i) = {3*Cos(angle), 3*Sin(angle), 0, 1.5};
EndFor
BooleanDifference(5) = {Surface{1}; Delete;}{Surface{2:4}; Delete;};
rods[] = Curve In BoundingBox{-6, -6, -1, 6, 6, 1};
wall[] = Curve{:};
wall[] -= {rods[]};

Physical Surface("water") = {5};
Physical Curve("rods") = {rods[]};
Physical Curve("wall") = {wall[]};

// The surface is steepest at the rods.
MeshSize{PointsOf{Curve{rods[]};}} = 0.15;
MeshSize{PointsOf{Curve{wall[]};}} = 0.7;
