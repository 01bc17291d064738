// A regular hexagon, 2 µm from corner to corner, centred on the origin. Lengths in µm.
radius = 1;
Mesh.MeshSizeMax = radius / 16;

For i In {0:5}
  Point(i + 1) = {radius * Cos(i * Pi / 3), radius * Sin(i * Pi / 3), 0};
EndFor
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Transfinite Curve{1:6} = 17;
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

Physical Surface("grain") = {1};
Physical Curve("grain_boundary") = {1:6};
