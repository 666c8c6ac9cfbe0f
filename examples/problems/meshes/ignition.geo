// Half of the upright section through a drum, in metres. x is the distance from its axis.
radius = 0.3;
height = 0.9;

// The hot spot forms on the axis, so the cells are smallest there.
Point(1) = {0, -height/2, 0, 0.015};
Point(2) = {radius, -height/2, 0, 0.03};
Point(3) = {radius, height/2, 0, 0.03};
Point(4) = {0, height/2, 0, 0.015};
For i In {1:4}
  Line(i) = {i, i%4 + 1};
EndFor
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Physical Surface("powder") = {1};
Physical Curve("wall") = {1:3};
Physical Curve("axis") = {4};
