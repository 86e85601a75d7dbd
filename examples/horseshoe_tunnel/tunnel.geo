// The right half of a horseshoe tunnel, 10 m wide, with its springline at y = 0 and the ground
// surface at y = 25. To mesh it: gmsh -2 tunnel.geo
R = 5; t = 0.25;   // the excavated radius of the crown, and the lining's thickness
near = 0.9; far = 7;

// The outer face (points 1 to 5) and the inner face (11 to 15) of the lining, from the crown to the
// invert. Each is four arcs that meet without a kink: crown, wall, corner and invert.
wall = 10; corner = 1.6; a = 17 * Pi / 180; b = 72 * Pi / 180;
cx = R - wall + (wall - corner) * Cos(a); cy = -(wall - corner) * Sin(a);
invert = corner + cx / Cos(b); iy = cy + cx * Tan(b);
Point(21) = {0, 0, 0, near};
Point(22) = {R - wall, 0, 0};
Point(23) = {cx, cy, 0};
Point(24) = {0, iy, 0};
For k In {0:1}
  d = k * t; n = 10 * k;
  Point(n + 1) = {0, R - d, 0, near};
  Point(n + 2) = {R - d, 0, 0, near};
  Point(n + 3) = {cx + (corner - d) * Cos(a), cy - (corner - d) * Sin(a), 0, near};
  Point(n + 4) = {cx + (corner - d) * Cos(b), cy - (corner - d) * Sin(b), 0, near};
  Point(n + 5) = {0, iy - invert + d, 0, near};
  For i In {1:4}
    Circle(n + i) = {n + i, 20 + i, n + i + 1};
  EndFor
EndFor

// The lining: two quadrilaterals thick.
For i In {1:5}
  Line(20 + i) = {i, 10 + i};
EndFor
nodes[] = {15, 7, 6, 8};
For i In {1:4}
  Curve Loop(i) = {i, 21 + i, -(10 + i), -(20 + i)};
  Plane Surface(i) = {i};
  Transfinite Curve{i, 10 + i} = nodes[i - 1];
  Transfinite Surface{i};
EndFor
Transfinite Curve{21:25} = 3;

// The heading and the bench.
Line(31) = {11, 21}; Line(32) = {21, 12}; Line(33) = {21, 15};
Curve Loop(5) = {31, 32, -11}; Plane Surface(5) = {5};
Curve Loop(6) = {32, 12, 13, 14, -33}; Plane Surface(6) = {6};

// The ground: soil down to y = 15, and rock below.
Point(41) = {0, -30, 0, far}; Point(42) = {50, -30, 0, far};
Point(43) = {50, 15, 0, far}; Point(44) = {0, 15, 0, 3};
Point(45) = {50, 25, 0, far}; Point(46) = {0, 25, 0, 4};
Line(41) = {5, 41}; Line(42) = {41, 42}; Line(43) = {42, 43}; Line(44) = {43, 44};
Line(45) = {44, 1}; Line(46) = {43, 45}; Line(47) = {45, 46}; Line(48) = {46, 44};
Curve Loop(7) = {41:45, 1:4}; Plane Surface(7) = {7};
Curve Loop(8) = {46:48, -44}; Plane Surface(8) = {8};
Recombine Surface{1:8};
Mesh.ElementOrder = 2;   // so that the elements follow the arcs
Mesh.SecondOrderIncomplete = 1;

// A surface may be in several groups: one for its material, others for the stages.
Physical Surface("soil") = {8};
Physical Surface("rock") = {1:7};
Physical Surface("heading") = {1, 5};
Physical Surface("bench") = {2:4, 6};
Physical Surface("arch") = {1};
Physical Surface("invert") = {2:4};
Physical Surface("lining") = {1:4};
Physical Curve("axis") = {48, 45, 21, 31, 33, 25, 41};
Physical Curve("side") = {43, 46};
Physical Curve("base") = {42};
Physical Curve("surface") = {47};
