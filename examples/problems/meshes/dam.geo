// The cross-section of an earth dam on tight rock, in metres. The reservoir is on the left,
// and a drain lies under the downstream toe.
Point(1) = {0, 0, 0, 1.2};       // the heel
Point(2) = {42, 0, 0, 0.1};      // the drain begins: the flow crowds in here
Point(3) = {58, 0, 0, 1.0};      // the toe
Point(4) = {34, 12, 0, 0.7};     // the crest
Point(5) = {30, 12, 0, 0.7};
Point(6) = {25, 10, 0, 0.3};     // the water line
For i In {1:6}
  Line(i) = {i, i%6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

Physical Surface("fill") = {1};
Physical Curve("rock") = {1};
Physical Curve("drain") = {2};
Physical Curve("air") = {3:5};
Physical Curve("reservoir") = {6};
