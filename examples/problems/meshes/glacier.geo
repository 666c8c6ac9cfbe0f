// The cross-section of a glacier in a parabolic valley, in metres.
half_width = 600;
depth = 300;

// The ice shears most near its bed, so the cells are smallest there.
Point(1) = {-half_width, 0, 0, 14};
Point(2) = {half_width, 0, 0, 14};
Point(3) = {0, 0, 0, 28};
// A quadratic Bézier curve is a parabola, which reaches half way to its control point.
Point(4) = {0, -2*depth, 0};
Bezier(1) = {1, 4, 2};
Line(2) = {2, 3};
Line(3) = {3, 1};
Curve Loop(1) = {1:3};
Plane Surface(1) = {1};

Physical Surface("ice") = {1};
Physical Curve("bed") = {1};
Physical Curve("surface") = {2, 3};
