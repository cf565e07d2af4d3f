mgc.units = 'si';
mgc.junction = [1 3e6 6e6 5e6 1 1; 2 3e6 6e6 4e6 0 1];
mgc.pipe = [1 1 2 0.6 50000 0.01 3e6 6e6 1];
mgc.receipt = [1 1 0 100 20 1 1 0.5];
mgc.delivery = [1 2 0 20 20 0 1];