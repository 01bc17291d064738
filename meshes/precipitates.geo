// Four round precipitates in a periodic square of 2 µm, centred on the origin. Lengths in µm.
SetFactory("OpenCASCADE");
side = 2;
Mesh.MeshSizeMin = side / 32;
Mesh.MeshSizeMax = side / 32;

Rectangle(1) = {-side / 2, -side / 2, 0, side, side};
Disk(2) = {-0.50, -0.45, 0, 0.25};
Disk(3) = {0.45, -0.55, 0, 0.18};
Disk(4) = {0.50, 0.40, 0, 0.28};
Disk(5) = {-0.40, 0.55, 0, 0.20};
BooleanFragments{Surface{1}; Delete;}{Surface{2:5}; Delete;}

low = side / 2 - 1e-3;
high = side / 2 + 1e-3;
left() = Curve In BoundingBox{-high, -high, -1, -low, high, 1};
right() = Curve In BoundingBox{low, -high, -1, high, high, 1};
bottom() = Curve In BoundingBox{-high, -high, -1, high, -low, 1};
top() = Curve In BoundingBox{-high, low, -1, high, high, 1};
Periodic Curve{right()} = {left()} Translate{side, 0, 0};
Periodic Curve{top()} = {bottom()} Translate{0, side, 0};

matrix() = Surface{:};
matrix() -= {2:5};
Physical Surface("matrix") = {matrix()};
Physical Surface("precipitates") = {2:5};
