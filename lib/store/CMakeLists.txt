nnlod_module(store PUBLIC nnlod_io PRIVATE pugixml::pugixml)
