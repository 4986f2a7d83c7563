-- The twin of models/german.gcl, in Murphi. Both have the same states and the same steps.
const N : 3;
type
  Node : scalarset(N);
  Data : 0..1;
  Mode : enum {invalid, shared, exclusive};
  -- An undefined field stands for `none`.
  Message : record mode : Mode; data : Data; end;
var
  cache : array[Node] of record
    mode, wanted : Mode;
    data : Data;
    inbox, outbox : Message;
  end;
  memory, latest : Data;
  serving : Mode;
  client : Node;
  owned : boolean;
  sharers, pending : array[Node] of boolean;

ruleset d : Data do
  startstate
    undefine cache; undefine serving; undefine client;
    for i : Node do
      cache[i].mode := invalid; sharers[i] := false; pending[i] := false;
    end;
    memory := d; latest := d; owned := false;
  end;
end;

ruleset i : Node do alias c : cache[i] do
  rule "want shared" isundefined(c.wanted) & c.mode = invalid ==>
    c.wanted := shared;
  end;

  rule "want exclusive" isundefined(c.wanted) & c.mode != exclusive ==>
    c.wanted := exclusive;
  end;

  rule "request" !isundefined(c.wanted) & isundefined(serving) ==>
    serving := c.wanted; client := i; pending := sharers; undefine c.wanted;
  end;

  rule "order invalid"
    isundefined(c.inbox.mode) & pending[i] & !isundefined(serving) &
    (serving = exclusive | serving = shared & owned) ==>
    c.inbox.mode := invalid; pending[i] := false;
  end;

  rule "grant"
    isundefined(c.inbox.mode) & !isundefined(client) & client = i & !owned &
    (serving = shared | forall j : Node do !sharers[j] end) ==>
    c.inbox.mode := serving; c.inbox.data := memory;
    sharers[i] := true; owned := serving = exclusive; undefine serving; undefine client;
  end;

  rule "obey"
    !isundefined(c.inbox.mode) & (c.inbox.mode != invalid | isundefined(c.outbox.mode)) ==>
    if c.inbox.mode = invalid then
      c.outbox.mode := invalid;
      if c.mode = exclusive then c.outbox.data := c.data; end;
      undefine c.data;
    else
      c.data := c.inbox.data;
    end;
    c.mode := c.inbox.mode; undefine c.inbox;
  end;

  rule "reply" !isundefined(c.outbox.mode) & !isundefined(serving) ==>
    if owned & !isundefined(c.outbox.data) then memory := c.outbox.data; end;
    sharers[i] := false; owned := false; undefine c.outbox;
  end;

  ruleset d : Data do
    rule "store" c.mode = exclusive ==>
      c.data := d; latest := d;
    end;
  end;
end; end;

invariant "control"
  forall i : Node do forall j : Node do
    i != j & cache[i].mode = exclusive -> cache[j].mode = invalid
  end end;
