#define N 2
mtype = { data, stop };
chan wire = [1] of { mtype, byte };
byte total;

proctype Receiver(chan from) {
  byte value;
  do
  :: atomic { from?data(value) -> total = total + value; printf("total %d\n", total) }
  :: from?stop(_) -> break
  od;
  assert(total == N * (N + 1) / 2)
}

init {
  byte i;
  run Receiver(wire);
  for (i : 1 .. N) { wire!data(i) }
  wire!stop(0)
}

ltl done { <> (_nr_pr == 0) }
